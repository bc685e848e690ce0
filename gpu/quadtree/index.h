#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "gpu/quadtree/partition.h"
#include "gpu/quadtree/types.h"
#include "gpu/range/range_index.h"

namespace dunlin::internal::gpu {

// One tick's quadtree (2-D) or octree (3-D) in device memory. search.cc searches it by the method
// of Lettich, Orlando and Silvestri.
struct QuadtreeIndex final : RangeIndex {
  using RangeIndex::RangeIndex;

  absl::Status Search(const NearestTask& task, const std::atomic<bool>& cancelled, DeviceRows& rows,
                      DeviceWork& work) const override;

  const DeviceArray<Float32Object> float32{size};
  std::shared_ptr<const Partition> partition;
  DeviceArray<uint32_t> cell_leaves;
  DeviceArray<LinkedNode> nodes;
  uint32_t node_count = 0;
};

}  // namespace dunlin::internal::gpu
