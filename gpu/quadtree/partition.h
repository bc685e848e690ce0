#pragma once

#include <cstdint>
#include <span>

#include "gpu/quadtree/build_kernels.h"
#include "gpu/runtime/context.h"

namespace dunlin::internal::gpu {

// A Morton code has as many whole levels as fit in this many bits.
inline constexpr int kCodeBits = 63;

// The cells of a quadtree or an octree over a box. A partition is immutable, and is reused from
// tick to tick while objects move between its cells.
struct Partition {
  Corners box;
  CellTable cells;
  uint32_t cell_count = 0;
  // The arrays that `cells` points into.
  DeviceArray<uint64_t> starts;
  DeviceArray<uint32_t> table;
};

// Widens `bounds`, so that objects at the edge have room to move.
Corners WithMargin(const Corners& bounds);
bool Contains(const Corners& box, const Corners& bounds);

// Estimates the mean cost of a query centered on an object, in distance computations. The cost
// rises when cells overfill, and also when they empty out so that each visit finds few objects.
double WorkPerQuery(std::span<const CellRange> cells);

}  // namespace dunlin::internal::gpu
