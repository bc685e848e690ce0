// The three ways to search a KdIndex. They throw, and stop early once `cancelled`.
#pragma once

#include <atomic>

#include "core/search/nearest/nearest_task.h"
#include "gpu/kdtree/kd_index.h"

namespace dunlin::internal::gpu {

// One call of DeviceIndex::Search.
struct KdBatch {
  const KdIndex& index;
  const NearestTask& task;
  const std::atomic<bool>& cancelled;
  DeviceRows& rows;
  DeviceWork& work;
};

void SearchSortedByLeaf(const KdBatch& batch);
void SearchThroughBuffers(const KdBatch& batch);
void SearchOnGrid(const KdBatch& batch);

}  // namespace dunlin::internal::gpu
