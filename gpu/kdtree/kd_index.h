#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/range/range_index.h"

namespace dunlin::internal::gpu {

// One tick's k-d tree in device memory. The kd-tree, leaf-buffers and grid methods all search it.
// KdView describes the members.
struct KdIndex final : RangeIndex {
  using RangeIndex::RangeIndex;

  absl::Status Search(const NearestTask& task, const DeviceBatch& asked) const override;

  KdView view() const {
    return {.objects = columns(),
            .frame = frame.get(),
            .float32 = float32.get(),
            .height = height,
            .boxes = boxes.get(),
            .min_keys = min_keys.get()};
  }

  const DeviceArray<Float32Frame> frame = context->OnDevice<Float32Frame>(1);
  const DeviceArray<Float4> float32 =
      context->OnDevice<Float4>(size_t{size} * Float4Count(dimensions));
  int height = 0;
  DeviceArray<double> boxes;
  DeviceArray<uint64_t> min_keys;
};

}  // namespace dunlin::internal::gpu
