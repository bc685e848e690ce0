// The kernels of the ε-grid join in grid_join.cc.
#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// A grid of cubic cells, centered on the origin of KdView::frame. A point outside the grid belongs
// to the nearest cell at the edge. Only the objects' sorted cell numbers are stored, so an empty
// cell takes no memory.
struct EpsilonGrid {
  double cells_per_unit;
  // The bits per axis in a cell's number. The first axis has the lowest bits.
  int bits;
  // Pairs of a cell number and a position.
  Pairs objects;
};

// Fills `grid.objects`, which the caller must then sort.
void NumberCells(Launcher launcher, const KdView& tree, const EpsilonGrid& grid);

// Failure codes, stored in place of a slot's count: the query has fewer than k neighbors within its
// limit, or too many objects in its cells.
inline constexpr uint32_t kTooSparse = kUnanswered - 1;
inline constexpr uint32_t kTooDense = kUnanswered;

struct GridJoin {
  // The slots [0, count) are searched. Their distance limits must not exceed a cell's side.
  uint32_t count;
  // Whether an answer with fewer than k neighbors is complete, because ε covers the query's own
  // distance limit.
  bool may_be_short;
  // A query fails with kTooDense if a row of three adjacent cells holds more objects than this.
  uint32_t max_objects;
};

// Scans, for each query, the objects of its own cell and of all adjacent cells.
void JoinCells(Launcher launcher, const KdView& tree, const QuerySlots& slots,
               const EpsilonGrid& grid, GridJoin join);

}  // namespace dunlin::internal::gpu
