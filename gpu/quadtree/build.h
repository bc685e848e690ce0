// Builds one tick's quadtree or octree on the device, and a copy of the same tree for the host.
#pragma once

#include <memory>
#include <span>

#include "core/exec/device.h"
#include "gpu/quadtree/partition.h"
#include "gpu/runtime/context.h"

namespace dunlin::internal::gpu {

// The partition that a collection's builds reuse from tick to tick. Null before the first build.
struct CachedPartition {
  std::shared_ptr<const Partition> partition;
  // The lowest WorkPerQuery since the partition was built.
  double min_work = 0;
};

// As DeviceIndexer::Build, but throws as errors.h describes. Reuses or replaces the partition in
// `cached`.
SharedTree BuildQuadtreeIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                              std::span<const double> points, std::span<const uint64_t> keys,
                              CachedPartition& cached, DeviceWork& work);

}  // namespace dunlin::internal::gpu
