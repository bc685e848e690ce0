#pragma once

#include <cstdint>
#include <span>

#include "gpu/quadtree/build_kernels.h"
#include "gpu/runtime/resources.h"

namespace dunlin::internal::gpu {

// Codes have as many whole levels as fit in this.
inline constexpr int kCodeBits = 63;

// The cells of a quadtree or an octree over a box. It is immutable, and serves tick after tick
// while objects move between its cells.
struct Partition {
  Corners box;
  CellTable cells;
  uint32_t cell_count = 0;
  // What `cells` points to.
  DeviceArray<uint64_t> starts;
  DeviceArray<uint32_t> table;
};

// `bounds` with room for objects at the edge to move.
Corners WithMargin(const Corners& bounds);
bool Contains(const Corners& box, const Corners& bounds);

// What a query at an object costs on average, in distances, given the objects of each cell. It
// rises when cells overfill, and also when they empty out and each visit brings little.
double WorkPerQuery(std::span<const CellRange> cells);

}  // namespace dunlin::internal::gpu
