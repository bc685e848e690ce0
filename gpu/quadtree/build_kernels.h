// The kernels of the quadtree's build, in the order in which build.cc launches them.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "gpu/quadtree/types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/ordered_bits.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// A box that atomicMax can widen. It holds ToOrdered of the high corner and of the negated low
// corner. All zeros is the empty box.
struct AtomicBox {
  AtomicWord negated_low[3];
  AtomicWord high[3];
};

__host__ __device__ inline Corners CornersOf(const AtomicBox& box) {
  Corners corners;
  for (int axis = 0; axis < 3; ++axis) {
    corners.low.axes[axis] = -FromOrdered(box.negated_low[axis]);
    corners.high.axes[axis] = FromOrdered(box.high[axis]);
  }
  return corners;
}

// Widens `box` to hold every point.
void BoundPoints(Launcher launcher, InputPoints points, AtomicBox* box);

// Writes a pair of a Morton code and a rank for each point.
void EncodePoints(Launcher launcher, InputPoints points, Grid grid, Pairs out);

// A cell with too many objects: its first code, and the range of the sorted codes inside it.
struct FullCell {
  uint64_t start;
  uint32_t begin;
  uint32_t end;
};

// The device arrays that the passes of SplitCells share.
struct SplitState {
  const uint64_t* codes;
  uint32_t cell_size;
  // Pass p halves the cells in full[p % 2], and lists the halves that are still too full in the
  // other array. A level of the tree takes one pass per axis, so a half that fits is not split on
  // the remaining axes.
  FullCell* full[2];
  uint32_t max_full;
  // counts[0] is the length of `starts`, and counts[1 + p] the number of cells that pass p splits.
  uint32_t* counts;
  // The first code of every cell except the cell at code 0, in no order.
  uint64_t* starts;
};

void SplitCells(Launcher launcher, SplitState state, int pass, int code_bits);

// Fills CellTable::table for `entries` values of `code >> shift`, and its final entry.
void FillCellTable(Launcher launcher, const uint64_t* starts, uint32_t cell_count, int shift,
                   uint32_t entries, uint32_t* table);

// The positions [begin, end) of the objects in a cell or a leaf.
struct CellRange {
  uint32_t begin;
  uint32_t end;
};

// Finds each cell's range in the sorted `codes`. `ranges` must be zeroed first.
void AssignToCells(Launcher launcher, const uint64_t* codes, uint32_t size, CellTable cells,
                   CellRange* ranges);

// An object's split depth is the tree level at which its code first differs from the previous
// object's. Each `round` of new codes lies deeper than the round before. `depths` must start as
// kNoSplit, which remains wherever the codes are equal.
inline constexpr uint16_t kNoSplit = UINT16_MAX;
inline constexpr int kDepthsPerRound = 32;
void FindSplitDepths(Launcher launcher, const uint64_t* codes, uint32_t size, int dimensions,
                     int round, uint16_t* depths);

// A long run is a run of more than kLeafCapacity equal codes. Writes each long run's bounding box
// to boxes[begin / kLeafCapacity], which must be zeroed first. Sets `any_mixed` if the points of
// some long run are not all co-located.
void BoundLongRuns(Launcher launcher, InputPoints points, Pairs sorted, AtomicBox* boxes,
                   uint32_t* any_mixed);
// Writes new codes that keep the runs in order, and divide each long run by a grid over its own
// box.
void RecodeLongRuns(Launcher launcher, InputPoints points, Pairs sorted, const AtomicBox* boxes,
                    uint64_t* codes);

// Copies the points into columns, and writes each rank's position. A point's key is its rank if
// `keys` is null.
void PlaceObjects(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs sorted,
                  Columns columns, uint32_t* positions);

struct LeafSummary {
  Corners box;
  uint64_t min_key;
};

// Computes each leaf's bounding box and lowest key.
void SummarizeLeaves(Launcher launcher, Columns columns, const CellRange* leaves,
                     uint32_t leaf_count, LeafSummary* summaries);

}  // namespace dunlin::internal::gpu
