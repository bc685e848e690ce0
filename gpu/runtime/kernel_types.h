#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>

#include "gpu/runtime/ordered_bits.h"

namespace dunlin::internal::gpu {

inline constexpr uint32_t kNoNode = UINT32_MAX;
// In place of a row's count.
inline constexpr uint32_t kUnanswered = UINT32_MAX;

// One point after another, by rank.
struct InputPoints {
  const double* coordinates;
  uint32_t size;
  int dimensions;
};

// The objects of one tick, by position.
struct Columns {
  __device__ double& at(int axis, uint32_t position) const {
    return exact[static_cast<size_t>(axis) * size + position];
  }

  uint32_t size;
  int dimensions;
  // One column of `size` after another.
  double* exact;
  uint64_t* keys;
};

struct SearchTotals {
  AtomicWord leaves_visited;
  AtomicWord objects_examined;
  AtomicWord float_distances;
  AtomicWord double_distances;
};

}  // namespace dunlin::internal::gpu
