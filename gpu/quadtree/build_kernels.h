// The steps of the quadtree's build, in the order in which indexer.cc takes them.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "gpu/quadtree/types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/ordered_bits.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// A box that atomics can widen: integers that order as the high corner's coordinates do, and as the
// low corner's negatives. All zeros is empty.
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

void BoundPoints(Launcher launcher, InputPoints points, AtomicBox* box);

// Each point's code and rank.
void EncodePoints(Launcher launcher, InputPoints points, Grid grid, Pairs out);

// A cell that is too full, and the sorted codes in it.
struct FullCell {
  uint64_t start;
  uint32_t begin;
  uint32_t end;
};

struct Splitting {
  const uint64_t* codes;
  uint32_t cell_size;
  // Pass p halves the cells in full[p % 2], and lists the halves that are still too full in the
  // other. A level of the tree is one pass per axis, so a half that fits stays whole.
  FullCell* full[2];
  uint32_t max_full;
  // counts[0] is the number of starts; counts[1 + p] that of the full cells of pass p.
  uint32_t* counts;
  // Of all cells, in no order.
  uint64_t* starts;
};

void SplitCells(Launcher launcher, Splitting splitting, int pass, int code_bits);

// For `entries` values of `code >> shift`, and one more.
void FillCellTable(Launcher launcher, const uint64_t* starts, uint32_t cell_count, int shift,
                   uint32_t entries, uint32_t* table);

// The positions of a cell's objects. It must start as zeros.
struct CellRange {
  uint32_t begin;
  uint32_t end;
};

void AssignToCells(Launcher launcher, const uint64_t* codes, uint32_t size, CellTable cells,
                   CellRange* ranges);

// An object's depth is the level at which it parts from the one before it. Levels go on counting
// from one `round` of codes to the next. `depths` must start as kNeverParts.
inline constexpr uint16_t kNeverParts = UINT16_MAX;
void NoteDepths(Launcher launcher, const uint64_t* codes, uint32_t size, int dimensions, int round,
                uint16_t* depths);

// A crowd is a run of more than kLeafCapacity equal codes. Its box is at begin / kLeafCapacity.
// Sets `any_mixed` if some crowd is on more than one spot.
void BoundCrowds(Launcher launcher, InputPoints points, Pairs sorted, AtomicBox* boxes,
                 uint32_t* any_mixed);
// New codes that keep the runs in order, and divide each crowd by a grid over its own box.
void RecodeCrowds(Launcher launcher, InputPoints points, Pairs sorted, const AtomicBox* boxes,
                  uint64_t* codes);

// Copies the points into columns, and notes where each rank went. With no `keys`, ranks are keys.
// No crowd may be mixed.
void PlaceObjects(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs sorted,
                  Columns columns, Float32Object* float32, uint32_t* positions);

struct LeafSummary {
  Corners box;
  uint64_t min_key;
};

void SummarizeLeaves(Launcher launcher, Columns columns, const CellRange* leaves,
                     uint32_t leaf_count, LeafSummary* summaries);

}  // namespace dunlin::internal::gpu
