// What the host and the kernels both know. The quadtree's points always have three axes; in 2-D the
// last is 0.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <cstring>

#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

// kMaxLeafSize, without the headers that come with it.
inline constexpr uint32_t kLeafCapacity = 160;

struct ExactPoint {
  double axes[3];
};

struct Corners {
  ExactPoint low;
  ExactPoint high;
};

// Each coordinate as the sum of two floats, good to 48 bits.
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
  // Objects on the same spot with a lower key. Each wins its tie with this one.
  uint32_t twins_before;
};

// 2^levels square cells a side. Points outside it belong to the cell at its edge.
struct Grid {
  ExactPoint low;
  // Cells per unit are their product, which need not be finite.
  double zoom;
  double scale;
  int levels;
  int dimensions;
};

// Unless the box is a point, the two ends of its widest axis fall into different cells.
__host__ __device__ inline Grid GridOver(const Corners& box, int dimensions, int code_bits) {
  double extent = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const double side = box.high.axes[axis] - box.low.axes[axis];
    extent = side > extent ? side : extent;
  }
  const int levels = code_bits / dimensions;
  const double zoom = extent < 0x1p-900 ? 0x1p900 : 1;
  const double scale =
      extent == 0 ? 0 : static_cast<double>(uint64_t{1} << levels) / (extent * zoom);
  return {.low = box.low, .zoom = zoom, .scale = scale, .levels = levels, .dimensions = dimensions};
}

// Cells of a quadtree or an octree, which cover a grid in Morton order.
struct CellTable {
  Grid grid;
  // Each cell's first code.
  const uint64_t* starts;
  // The cell of the first code with each value of `code >> shift`, and then the last cell. A table
  // down to the deepest level could not serve a city on a globe, so `starts` is searched below it.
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
  // By direction: the first child to look at, and the next node after this whole subtree.
  uint32_t enter[2];
  uint32_t skip[2];
  uint32_t is_pile;
};

}  // namespace dunlin::internal::gpu
