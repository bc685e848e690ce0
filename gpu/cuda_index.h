#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "core/exec/device.h"
#include "gpu/kernels/kd_types.h"
#include "gpu/kernels/types.h"
#include "gpu/partition.h"
#include "gpu/runtime.h"
#include "gpu/staged_stream.h"

namespace dunlin::internal::gpu {

// One tick's sorted points in device memory, which is all that range queries need. An indexer
// fills it.
struct CudaIndex : DeviceIndex {
  CudaIndex(std::shared_ptr<Context> owner, uint32_t objects, int axes)
      : context(std::move(owner)),
        size(objects),
        dimensions(axes),
        exact(size_t{size} * dimensions),
        keys(size) {}

  absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                    DeviceWork& work) const final;

  Columns columns() const {
    return {.size = size, .dimensions = dimensions, .exact = exact.get(), .keys = keys.get()};
  }

  // Gives the host's tree its points, and `positions` from the device's.
  void Download(StagedStream& stream, const uint32_t* positions, BuiltTree& built) const {
    Tree& tree = built.tree;
    tree.AllocatePoints(size);
    for (size_t axis = 0; axis < tree.dimensions; ++axis) {
      stream.Download(std::span(tree.columns).subspan(axis * tree.stride(), size),
                      exact.get() + axis * size);
    }
    stream.Download(std::span(tree.keys), keys.get());
    built.positions.resize(size);
    stream.Download(std::span(built.positions), positions);
  }

  const std::shared_ptr<Context> context;
  const uint32_t size;
  const int dimensions;
  const DeviceArray<double> exact;
  const DeviceArray<uint64_t> keys;
};

inline void AddTotals(const SearchTotals& totals, DeviceWork& work) {
  work.leaves_visited += totals.leaves_visited;
  work.objects_examined += totals.objects_examined;
  work.float_distances += totals.float_distances;
  work.double_distances += totals.double_distances;
}

struct QuadtreeIndex final : CudaIndex {
  using CudaIndex::CudaIndex;

  absl::Status Search(const NearestTask& task, const std::atomic<bool>& cancelled, DeviceRows& rows,
                      DeviceWork& work) const override;

  const DeviceArray<Float32Object> float32{size};
  std::shared_ptr<const Partition> partition;
  DeviceArray<uint32_t> cell_leaves;
  DeviceArray<LinkedNode> nodes;
  uint32_t node_count = 0;
};

// For all methods but the quadtree.
struct KdIndex final : CudaIndex {
  using CudaIndex::CudaIndex;

  absl::Status Search(const NearestTask& task, const std::atomic<bool>& cancelled, DeviceRows& rows,
                      DeviceWork& work) const override;

  KdView view() const {
    return {.objects = columns(),
            .frame = frame.get(),
            .float32 = float32.get(),
            .height = height,
            .boxes = boxes.get(),
            .min_keys = min_keys.get()};
  }

  const DeviceArray<Float32Frame> frame{1};
  const DeviceArray<Quad> float32{size_t{size} * QuadsFor(dimensions)};
  int height = 0;
  DeviceArray<double> boxes;
  DeviceArray<uint64_t> min_keys;
};

}  // namespace dunlin::internal::gpu
