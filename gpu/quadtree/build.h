#pragma once

#include <memory>
#include <span>

#include "core/exec/device.h"
#include "gpu/quadtree/partition.h"
#include "gpu/runtime/resources.h"

namespace dunlin::internal::gpu {

// What an indexer keeps from tick to tick.
struct KeptPartition {
  std::shared_ptr<const Partition> partition;
  // The lowest WorkPerQuery since it was built.
  double work_level = 0;
};

// As DeviceIndexer::Build, but throws CudaError. Reuses or replaces the partition in `kept`.
SharedTree BuildQuadtreeIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                              std::span<const double> points, std::span<const uint64_t> keys,
                              KeptPartition& kept, DeviceWork& work);

}  // namespace dunlin::internal::gpu
