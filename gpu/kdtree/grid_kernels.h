// The steps of grid_join.cc.
#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// Cubic cells around the frame's origin. Points beyond the last belong to the cell at the edge. It
// is stored as the objects' sorted cell numbers, so an empty cell takes no room.
struct EpsilonGrid {
  double cells_per_unit;
  // Of a cell's number, per axis. The first axis has the lowest.
  int bits;
  // Cell numbers and positions.
  Pairs objects;
};

void NumberCells(Launcher launcher, const KdView& tree, const EpsilonGrid& grid);

// In place of a slot's count: it has fewer than k within its limit, or too many in its cells.
inline constexpr uint32_t kTooSparse = kUnanswered - 1;
inline constexpr uint32_t kTooCrowded = kUnanswered;

struct GridJoin {
  // The slots from 0 to this, whose limits are within a cell's side.
  uint32_t count;
  // Whether a row is whole with fewer than k.
  bool may_be_short;
  // In three cells side by side.
  uint32_t max_objects;
};

// Shows each query the objects of its own cell and of those that touch it.
void JoinCells(Launcher launcher, const KdView& tree, const Slots& slots, const EpsilonGrid& grid,
               GridJoin join);

}  // namespace dunlin::internal::gpu
