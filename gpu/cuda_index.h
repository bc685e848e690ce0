#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "core/schedule/device.h"
#include "gpu/kernels/types.h"
#include "gpu/partition.h"
#include "gpu/runtime.h"

namespace dunlin::internal::gpu {

// One tick's tree in device memory. The indexer fills it.
struct CudaIndex final : DeviceIndex {
  CudaIndex(std::shared_ptr<Context> owner, uint32_t objects, int axes)
      : context(std::move(owner)),
        size(objects),
        dimensions(axes),
        exact(size_t{size} * dimensions),
        keys(size),
        rough(size) {}

  absl::Status Search(const NearestTask& task, const std::atomic<bool>& cancelled, DeviceRows& rows,
                      DeviceWork& work) const override;
  absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                    DeviceWork& work) const override;

  Columns columns() const {
    return {.size = size,
            .dimensions = dimensions,
            .exact = exact.get(),
            .keys = keys.get(),
            .rough = rough.get()};
  }

  const std::shared_ptr<Context> context;
  const uint32_t size;
  const int dimensions;
  const DeviceArray<double> exact;
  const DeviceArray<uint64_t> keys;
  const DeviceArray<RoughObject> rough;
  std::shared_ptr<const Partition> partition;
  DeviceArray<uint32_t> cell_leaves;
  DeviceArray<LinkedNode> nodes;
  uint32_t node_count = 0;
};

}  // namespace dunlin::internal::gpu
