// The three ways to search a KdIndex. Each throws as errors.h describes, and stops early once
// `cancelled` is set.
#pragma once

#include <atomic>

#include "core/search/nearest/nearest_task.h"
#include "gpu/kdtree/kd_index.h"

namespace dunlin::internal::gpu {

// The arguments of one call of DeviceIndex::Search.
struct KdBatch {
  template <typename T>
  DeviceArray<T> Allocate(size_t size) const {
    return index.context->OnDevice<T>(size);
  }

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
