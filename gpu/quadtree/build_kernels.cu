#include "gpu/quadtree/build_kernels.h"
#include "gpu/quadtree/morton.cuh"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {
namespace {

// Enough threads to use the full memory bandwidth, and few enough that their atomics cost little.
constexpr uint32_t kBoundingThreads = 16384;
// RecodeLongRuns uses this many low bits for the code within a run, and the rest for the run's
// start.
constexpr int kRunCodeBits = 32;

__device__ ExactPoint InputAt(const InputPoints& points, uint32_t rank) {
  const double* const first = points.coordinates + static_cast<size_t>(rank) * points.dimensions;
  return {{first[0], first[1], points.dimensions == 3 ? first[2] : 0}};
}

__device__ bool AreColocated(const ExactPoint& a, const ExactPoint& b) {
  return a.axes[0] == b.axes[0] && a.axes[1] == b.axes[1] && a.axes[2] == b.axes[2];
}

__device__ void Include(Corners& box, const ExactPoint& point) {
  for (int axis = 0; axis < 3; ++axis) {
    box.low.axes[axis] = fmin(box.low.axes[axis], point.axes[axis]);
    box.high.axes[axis] = fmax(box.high.axes[axis], point.axes[axis]);
  }
}

// Few threads have anything to add, and reading first keeps the others from queueing for the word.
__device__ void RaiseTo(AtomicWord& word, double value) {
  if (word < ToOrdered(value)) atomicMax(&word, ToOrdered(value));
}

__device__ void Widen(AtomicBox& box, const Corners& by) {
  for (int axis = 0; axis < 3; ++axis) {
    RaiseTo(box.negated_low[axis], -by.low.axes[axis]);
    RaiseTo(box.high[axis], by.high.axes[axis]);
  }
}

// The run of positions that have the same code as `position`.
__device__ CellRange RunAround(const uint64_t* codes, uint32_t size, uint32_t position) {
  const uint64_t code = codes[position];
  const bool is_first = position == 0 || codes[position - 1] != code;
  const bool is_last = position + 1 == size || codes[position + 1] != code;
  return {.begin = is_first ? position : LowerBound(codes, 0, position, code),
          .end = is_last ? position + 1 : LowerBound(codes, position, size, code + 1)};
}

__device__ bool IsLong(CellRange run) { return run.end - run.begin > kLeafCapacity; }

__global__ void BoundPointsKernel(InputPoints points, AtomicBox* box) {
  if (ThreadIndex() >= points.size) return;
  const ExactPoint first = InputAt(points, ThreadIndex());
  Corners part{.low = first, .high = first};
  for (uint32_t rank = ThreadIndex(); rank < points.size; rank += kBoundingThreads) {
    Include(part, InputAt(points, rank));
  }
  Widen(*box, part);
}

__global__ void EncodePointsKernel(InputPoints points, Grid grid, Pairs out) {
  const uint32_t rank = ThreadIndex();
  if (rank >= points.size) return;
  out.keys[rank] = CodeOf(grid, InputAt(points, rank));
  out.values[rank] = rank;
}

__global__ void SplitCellsKernel(SplitState state, const FullCell* full, FullCell* still_full,
                                 int pass, uint64_t half) {
  if (ThreadIndex() >= state.counts[1 + pass]) return;
  const FullCell cell = full[ThreadIndex()];
  const uint32_t middle = LowerBound(state.codes, cell.begin, cell.end, cell.start + half);
  state.starts[atomicAdd(&state.counts[0], 1U)] = cell.start + half;
  const FullCell halves[] = {{.start = cell.start, .begin = cell.begin, .end = middle},
                             {.start = cell.start + half, .begin = middle, .end = cell.end}};
  for (const FullCell& part : halves) {
    if (part.end - part.begin <= state.cell_size) continue;
    still_full[atomicAdd(&state.counts[2 + pass], 1U)] = part;
  }
}

__global__ void FillCellTableKernel(const uint64_t* starts, uint32_t cell_count, int shift,
                                    uint32_t entries, uint32_t* table) {
  const uint32_t entry = ThreadIndex();
  if (entry > entries) return;
  table[entry] = LowerBound(starts, 0, cell_count, (uint64_t{entry} << shift) + 1) - 1;
}

__global__ void AssignToCellsKernel(const uint64_t* codes, uint32_t size, CellTable cells,
                                    CellRange* ranges) {
  const uint32_t position = ThreadIndex();
  if (position >= size) return;
  const uint32_t cell = CellOf(cells, codes[position]);
  if (position + 1 == size) ranges[cell].end = size;
  if (position == 0 || codes[position - 1] >= cells.starts[cell]) return;
  ranges[cell].begin = position;
  ranges[CellOf(cells, codes[position - 1])].end = position;
}

__global__ void FindSplitDepthsKernel(const uint64_t* codes, uint32_t size, int dimensions,
                                      int round, uint16_t* depths) {
  const uint32_t position = ThreadIndex();
  if (position == 0 || position >= size || depths[position] != kNoSplit) return;
  const uint64_t differing = codes[position] ^ codes[position - 1];
  if (differing == 0) return;
  const int bit = 63 - __clzll(static_cast<int64_t>(differing));
  depths[position] = static_cast<uint16_t>(kDepthsPerRound * (round + 1) - 1 - bit / dimensions);
}

__global__ void BoundLongRunsKernel(InputPoints points, Pairs sorted, AtomicBox* boxes,
                                    uint32_t* any_mixed) {
  const uint32_t position = ThreadIndex();
  if (position >= points.size) return;
  const CellRange run = RunAround(sorted.keys, points.size, position);
  if (!IsLong(run)) return;
  const ExactPoint point = InputAt(points, sorted.values[position]);
  const bool differs = !AreColocated(point, InputAt(points, sorted.values[run.begin]));
  if (differs) *any_mixed = 1;
  if (differs || position == run.begin) {
    Widen(boxes[run.begin / kLeafCapacity], {.low = point, .high = point});
  }
}

__global__ void RecodeLongRunsKernel(InputPoints points, Pairs sorted, const AtomicBox* boxes,
                                     uint64_t* codes) {
  const uint32_t position = ThreadIndex();
  if (position >= points.size) return;
  const CellRange run = RunAround(sorted.keys, points.size, position);
  uint64_t code = uint64_t{run.begin} << kRunCodeBits;
  if (IsLong(run)) {
    const Corners box = CornersOf(boxes[run.begin / kLeafCapacity]);
    code |= CodeOf(GridOver(box, points.dimensions, kRunCodeBits),
                   InputAt(points, sorted.values[position]));
  }
  codes[position] = code;
}

__global__ void PlaceObjectsKernel(InputPoints points, const uint64_t* keys, Pairs sorted,
                                   Columns columns, uint32_t* positions) {
  const uint32_t position = ThreadIndex();
  if (position >= points.size) return;
  const uint32_t rank = sorted.values[position];
  const ExactPoint point = InputAt(points, rank);
  for (int axis = 0; axis < 3; ++axis) {
    if (axis == points.dimensions) break;
    columns.at(axis, position) = point.axes[axis];
  }
  columns.keys[position] = keys == nullptr ? rank : keys[rank];
  positions[rank] = position;
}

__global__ void SummarizeLeavesKernel(Columns columns, const CellRange* leaves, uint32_t leaf_count,
                                      LeafSummary* summaries) {
  if (ThreadIndex() >= leaf_count) return;
  const CellRange leaf = leaves[ThreadIndex()];
  const ExactPoint first = PointAt(columns, leaf.begin);
  LeafSummary summary{.box = {.low = first, .high = first}, .min_key = UINT64_MAX};
  for (uint32_t position = leaf.begin; position < leaf.end; ++position) {
    Include(summary.box, PointAt(columns, position));
    summary.min_key = min(summary.min_key, columns.keys[position]);
  }
  summaries[ThreadIndex()] = summary;
}

}  // namespace

void BoundPoints(Launcher launcher, InputPoints points, AtomicBox* box) {
  Launch(launcher, points.size < kBoundingThreads ? points.size : kBoundingThreads,
         BoundPointsKernel, points, box);
}

void EncodePoints(Launcher launcher, InputPoints points, Grid grid, Pairs out) {
  Launch(launcher, points.size, EncodePointsKernel, points, grid, out);
}

void SplitCells(Launcher launcher, SplitState state, int pass, int code_bits) {
  Launch(launcher, state.max_full, SplitCellsKernel, state, state.full[pass % 2],
         state.full[1 - pass % 2], pass, uint64_t{1} << (code_bits - 1 - pass));
}

void FillCellTable(Launcher launcher, const uint64_t* starts, uint32_t cell_count, int shift,
                   uint32_t entries, uint32_t* table) {
  Launch(launcher, entries + 1, FillCellTableKernel, starts, cell_count, shift, entries, table);
}

void AssignToCells(Launcher launcher, const uint64_t* codes, uint32_t size, CellTable cells,
                   CellRange* ranges) {
  Launch(launcher, size, AssignToCellsKernel, codes, size, cells, ranges);
}

void FindSplitDepths(Launcher launcher, const uint64_t* codes, uint32_t size, int dimensions,
                     int round, uint16_t* depths) {
  Launch(launcher, size, FindSplitDepthsKernel, codes, size, dimensions, round, depths);
}

void BoundLongRuns(Launcher launcher, InputPoints points, Pairs sorted, AtomicBox* boxes,
                   uint32_t* any_mixed) {
  Launch(launcher, points.size, BoundLongRunsKernel, points, sorted, boxes, any_mixed);
}

void RecodeLongRuns(Launcher launcher, InputPoints points, Pairs sorted, const AtomicBox* boxes,
                    uint64_t* codes) {
  Launch(launcher, points.size, RecodeLongRunsKernel, points, sorted, boxes, codes);
}

void PlaceObjects(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs sorted,
                  Columns columns, uint32_t* positions) {
  Launch(launcher, points.size, PlaceObjectsKernel, points, keys, sorted, columns, positions);
}

void SummarizeLeaves(Launcher launcher, Columns columns, const CellRange* leaves,
                     uint32_t leaf_count, LeafSummary* summaries) {
  Launch(launcher, leaf_count, SummarizeLeavesKernel, columns, leaves, leaf_count, summaries);
}

}  // namespace dunlin::internal::gpu
