#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "base/periodic_timer.h"
#include "gpu/runtime/memory_pool.h"
#include "gpu/runtime/options.h"

namespace dunlin::internal::gpu {

// Uninitialized arrays from the pools of a Context.
template <typename T>
using DeviceArray = std::shared_ptr<T>;
template <typename T>
using PinnedArray = std::shared_ptr<T>;

// The options and the memory that all builds and searches on one device share. Thread-safe.
class Context {
 public:
  explicit Context(const GpuOptions& options)
      : options_(options),
        device_(MakePool(MemoryPool::Kind::kDevice,
                         options.max_bytes == 0 ? SIZE_MAX : options.max_bytes)),
        pinned_(MakePool(MemoryPool::Kind::kPinned, kMaxPinnedBytes)) {
    if (options.spare_life.count() == 0) return;
    trimmer_.emplace(options.spare_life / 2, [this] {
      device_->Trim();
      pinned_->Trim();
    });
  }

  const GpuOptions& options() const { return options_; }

  template <typename T>
  DeviceArray<T> OnDevice(size_t size) const {
    return std::static_pointer_cast<T>(device_->Allocate(size * sizeof(T)));
  }
  template <typename T>
  PinnedArray<T> Pinned(size_t size) const {
    return std::static_pointer_cast<T>(pinned_->Allocate(size * sizeof(T)));
  }

 private:
  // Rows are read from pinned memory, which the system cannot swap out. This is room for the
  // batches of several answers whose readers have stalled.
  static constexpr size_t kMaxPinnedBytes = size_t{2} << 30;

  std::shared_ptr<MemoryPool> MakePool(MemoryPool::Kind kind, size_t max_bytes) const {
    return std::make_shared<MemoryPool>(kind, max_bytes, options_.spare_life.count() != 0);
  }

  const GpuOptions options_;
  const std::shared_ptr<MemoryPool> device_;
  const std::shared_ptr<MemoryPool> pinned_;
  std::optional<PeriodicTimer> trimmer_;
};

}  // namespace dunlin::internal::gpu
