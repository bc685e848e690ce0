// Owners of CUDA's memory, streams and events.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/device.h"
#include "gpu/runtime/cuda_error.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/options.h"

namespace dunlin::internal::gpu {

// Runs `body`, and returns what it threw as a status in the terms of Device.
absl::Status Catching(absl::FunctionRef<void()> body);

void* AllocateOnDevice(size_t bytes);
void FreeOnDevice(void* memory);

// From CUDA's memory pool. Any stream may use it at once, and none may still be when it goes.
template <typename T>
class DeviceArray {
 public:
  DeviceArray() = default;
  explicit DeviceArray(size_t size)
      : data_(static_cast<T*>(AllocateOnDevice(std::max<size_t>(size, 1) * sizeof(T))),
              FreeOnDevice) {}

  T* get() const { return data_.get(); }

 private:
  std::unique_ptr<T, void (*)(void*)> data_{nullptr, FreeOnDevice};
};

// Page-locked host memory, which the device copies to and from while it computes. Locking takes
// far longer than copying, so blocks are kept.
class PinnedPool {
 public:
  // Returns to the pool, which must outlive it.
  using Block = std::shared_ptr<std::byte>;

  PinnedPool() = default;
  PinnedPool(const PinnedPool&) = delete;
  PinnedPool& operator=(const PinnedPool&) = delete;
  ~PinnedPool();

  Block Take(size_t bytes);

 private:
  struct Entry {
    void* memory;
    size_t bytes;
    bool in_use;
  };

  absl::Mutex mutex_;
  std::vector<Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

// What all work on one device shares.
struct Context {
  GpuOptions options;
  PinnedPool pinned;
};

// A point in a stream. One that was never recorded has already passed.
class Event {
 public:
  Event();
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event();

  void Await() const { Check(cudaEventSynchronize(event_)); }

 private:
  friend class Stream;
  cudaEvent_t event_ = nullptr;
};

// Waits for its work when it goes, so declare it after the memory that the work uses.
class Stream {
 public:
  explicit Stream(DeviceWork& work);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  Launcher launcher() const { return {.stream = stream_, .launches = &work_.launches}; }

  // The host's side of each must be pinned.
  void Upload(void* to, const void* from, size_t bytes);
  void Download(void* to, const void* from, size_t bytes);
  void Fill(void* memory, int byte, size_t bytes);

  void Record(Event& event) { Check(cudaEventRecord(event.event_, stream_)); }
  void WaitFor(const Event& event) { Check(cudaStreamWaitEvent(stream_, event.event_, 0)); }
  void Await() const { Check(cudaStreamSynchronize(stream_)); }

 private:
  DeviceWork& work_;
  cudaStream_t stream_ = nullptr;
};

}  // namespace dunlin::internal::gpu
