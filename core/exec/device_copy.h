#pragma once

#include <atomic>
#include <memory>
#include <utility>

#include "core/exec/device.h"

namespace dunlin::internal {

class Accelerator;

// A tree's copy on the device. A tree that the device built has one from the start, and any other
// gets one when searches would repay it. Thread-safe.
class DeviceCopy {
 public:
  // `tree` must outlive this object.
  explicit DeviceCopy(const Tree& tree) : tree_(tree) {}

  const Tree& tree() const { return tree_; }
  // Null until there is a copy.
  const DeviceIndex* get() const { return index_; }
  // A copy that failed is not tried again.
  bool has_failed() const { return has_failed_; }

  // Only one thread may call these two: the tree's builder, and later the accelerator's.
  void Set(std::shared_ptr<const DeviceIndex> index) {
    owner_ = std::move(index);
    index_ = owner_.get();
  }
  void MakeIfMissing(Accelerator& accelerator);

 private:
  const Tree& tree_;
  std::shared_ptr<const DeviceIndex> owner_;
  std::atomic<const DeviceIndex*> index_ = nullptr;
  std::atomic<bool> has_failed_ = false;
};

}  // namespace dunlin::internal
