// From points to Morton codes, and from codes to cells.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/types.h"
#include "gpu/runtime/lower_bound.cuh"

namespace dunlin::internal::gpu {

__device__ inline uint64_t CodeOf(const Grid& grid, const ExactPoint& point) {
  const auto last_cell = static_cast<double>((uint64_t{1} << grid.levels) - 1);
  uint32_t cell[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double offset = (point.axes[axis] - grid.low.axes[axis]) * grid.prescale * grid.scale;
    // An offset of NaN, from infinity times 0, also gives cell 0.
    const bool is_inside = axis < grid.dimensions && offset > 0;
    cell[axis] = is_inside ? static_cast<uint32_t>(fmin(offset, last_cell)) : 0;
  }
  uint64_t code = 0;
  for (int level = grid.levels - 1; level >= 0; --level) {
    code = code << grid.dimensions | (cell[2] >> level & 1) << 2 | (cell[1] >> level & 1) << 1 |
           (cell[0] >> level & 1);
  }
  return code;
}

// The index of the cell that holds `code`.
__device__ inline uint32_t CellOf(const CellTable& cells, uint64_t code) {
  const uint32_t* const around = cells.table + (code >> cells.shift);
  return LowerBound(cells.starts, around[0] + 1, around[1] + 1, code + 1) - 1;
}

}  // namespace dunlin::internal::gpu
