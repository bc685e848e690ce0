// The quadtree's geometry, as the host code and the kernels share it. Points always have three axes
// here; in 2-D the last coordinate is 0.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

// Equals kMaxLeafSize, whose header the kernels do not include.
inline constexpr uint32_t kLeafCapacity = 160;

struct ExactPoint {
  double axes[3];
};

// An axis-aligned box.
struct Corners {
  ExactPoint low;
  ExactPoint high;
};

__device__ inline ExactPoint PointAt(const Columns& columns, uint32_t position) {
  const double* const first = columns.exact + position;
  const size_t stride = columns.size;
  return {{first[0], first[stride], columns.dimensions == 3 ? first[2 * stride] : 0}};
}

// A uniform grid with 2^levels cells on each axis. A point outside the grid belongs to the nearest
// cell at the edge.
struct Grid {
  ExactPoint low;
  // Cells per unit length are prescale * scale. There are two factors because the product overflows
  // for a tiny box.
  double prescale;
  double scale;
  int levels;
  int dimensions;
};

// A grid that covers `box`, with Morton codes of at most `code_bits` bits. Unless the box is a
// point, the two ends of its widest axis fall into different cells.
__host__ __device__ inline Grid GridOver(const Corners& box, int dimensions, int code_bits) {
  double extent = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const double side = box.high.axes[axis] - box.low.axes[axis];
    extent = side > extent ? side : extent;
  }
  const int levels = code_bits / dimensions;
  const double prescale = extent < 0x1p-900 ? 0x1p900 : 1;
  const double scale =
      extent == 0 ? 0 : static_cast<double>(uint64_t{1} << levels) / (extent * prescale);
  return {.low = box.low,
          .prescale = prescale,
          .scale = scale,
          .levels = levels,
          .dimensions = dimensions};
}

// The cells of a quadtree or an octree, as consecutive ranges of the Morton codes of `grid`.
struct CellTable {
  Grid grid;
  // Each cell's first code.
  const uint64_t* starts;
  // A lookup table on a code's top bits: entry i is the cell that holds the code `i << shift`, and
  // a final entry is the last cell. CellOf searches `starts` between two entries, because a table
  // down to the deepest level would be too large for a dense city on a globe.
  const uint32_t* table;
  int shift;
};

}  // namespace dunlin::internal::gpu
