#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "core/exec/device.h"
#include "gpu/runtime/kernel_types.h"
#include "gpu/runtime/resources.h"
#include "gpu/runtime/staged_stream.h"

namespace dunlin::internal::gpu {

// One tick's points in tree order in device memory, which is all that range queries need.
// QuadtreeIndex and KdIndex add the kNN search, and their builds fill the arrays.
struct RangeIndex : DeviceIndex {
  RangeIndex(std::shared_ptr<Context> owner, uint32_t objects, int axes)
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

  // Copies the points and keys into `built.tree`, and the device array `positions` into
  // `built.positions`.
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

}  // namespace dunlin::internal::gpu
