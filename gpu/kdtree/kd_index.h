#pragma once

#include <atomic>
#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/range/range_index.h"

namespace dunlin::internal::gpu {

// For all methods but the quadtree.
struct KdIndex final : RangeIndex {
  using RangeIndex::RangeIndex;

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
