#pragma once

#include <memory>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "gpu/range/range_index.h"

namespace dunlin::internal::gpu {

class LinkedTree;

// One quadtree (2-D) or octree (3-D) in device memory.
class QuadtreeIndex final : public RangeIndex {
 public:
  using RangeIndex::RangeIndex;

  absl::Status Search(const NearestTask& task, const DeviceBatch& batch) const override;

 private:
  mutable absl::Mutex mutex_;
  // Made by the first search, so that a tick without one does not pay for it.
  mutable std::shared_ptr<const LinkedTree> linked_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal::gpu
