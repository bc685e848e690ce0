// The quadtree's types that the host code and the kernels share. Points always have three axes
// here; in 2-D the last coordinate is 0.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <cstring>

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

// Each coordinate is the sum of two floats, head + tail, which gives 48 bits of precision.
struct Float32Point {
  float head[3];
  float tail[3];
};

__host__ __device__ inline Float32Point ToFloat32(const ExactPoint& point) {
  Float32Point float32;
  for (int axis = 0; axis < 3; ++axis) {
    // Rounds to 24 bits. Casting to float and back would be plainer, but g++ 12 drops that round
    // trip when it vectorizes, which leaves every tail 0.
    constexpr uint64_t kLastBit = uint64_t{1} << 29;
    uint64_t bits = 0;
    memcpy(&bits, &point.axes[axis], sizeof(bits));
    bits = (bits + kLastBit / 2) & ~(kLastBit - 1);
    double head = 0;
    memcpy(&head, &bits, sizeof(head));
    float32.head[axis] = static_cast<float>(head);
    float32.tail[axis] = static_cast<float>(point.axes[axis] - head);
  }
  return float32;
}

struct Float32Object {
  Float32Point at;
  // The number of co-located objects with a lower key. Each of them wins a tie with this object.
  uint32_t duplicates_before;
};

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

enum Direction { kLeft, kRight };

// A node of the Tree, with links that let a walk go either way in Morton order without a stack.
struct LinkedNode {
  Float32Point low;
  Float32Point high;
  uint32_t begin;
  uint32_t size;
  // Indexed by Direction: the first child to visit, or kNoNode in a leaf, and the next node after
  // this whole subtree, or kNoNode at the end of the tree.
  uint32_t enter[2];
  uint32_t skip[2];
  // Nonzero if all of the node's objects have the same coordinates.
  uint32_t is_colocated;
};

}  // namespace dunlin::internal::gpu
