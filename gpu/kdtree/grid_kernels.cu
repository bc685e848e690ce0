#include "gpu/kdtree/grid_kernels.h"
#include "gpu/kdtree/knn_collector.cuh"
#include "gpu/runtime/lower_bound.cuh"

namespace dunlin::internal::gpu {
namespace {

// The best of 1, 8, 16 and 32 in Gowanlock's measurements.
constexpr uint32_t kThreadsPerQuery = 8;

__device__ uint32_t LastCell(const EpsilonGrid& grid) { return (1U << grid.bits) - 1; }

template <typename Coordinate>
__device__ uint64_t CellAround(const KdView& tree, const EpsilonGrid& grid, Coordinate coordinate) {
  const double last = LastCell(grid);
  uint64_t number = 0;
  for (int axis = tree.objects.dimensions - 1; axis >= 0; --axis) {
    const double offset = (coordinate(axis) - tree.frame->origin[axis]) * grid.cells_per_unit;
    number = number << grid.bits | static_cast<uint32_t>(fmin(fmax(offset + last / 2, 0.0), last));
  }
  return number;
}

struct ObjectRun {
  uint32_t begin;
  uint32_t end;
};

// The cells around `home` lie in rows of three along the first axis, and a row's objects are
// consecutive. Each digit of `row` in base 3 is a step along one other axis; row 0 holds `home`.
__device__ ObjectRun RowAround(const KdView& tree, const EpsilonGrid& grid, uint64_t home,
                               uint32_t row) {
  const uint32_t last = LastCell(grid);
  uint64_t middle = home;
  for (int shift = grid.bits; row != 0; row /= 3, shift += grid.bits) {
    if (row % 3 == 0) continue;
    const bool goes_up = row % 3 == 1;
    if ((home >> shift & last) == (goes_up ? last : 0)) return {};
    middle = goes_up ? middle + (uint64_t{1} << shift) : middle - (uint64_t{1} << shift);
  }
  const uint64_t* const numbers = grid.objects.keys;
  const uint32_t size = tree.objects.size;
  const uint32_t begin = LowerBound(numbers, 0, size, (home & last) == 0 ? middle : middle - 1);
  return {begin, LowerBound(numbers, begin, size, middle + ((home & last) == last ? 1 : 2))};
}

__global__ void NumberCellsKernel(KdView tree, EpsilonGrid grid) {
  const uint32_t position = ThreadIndex();
  if (position >= tree.objects.size) return;
  grid.objects.keys[position] =
      CellAround(tree, grid, [&](int axis) { return tree.objects.at(axis, position); });
  grid.objects.values[position] = position;
}

__global__ void JoinCellsKernel(KdView tree, QuerySlots slots, EpsilonGrid grid, GridJoin join,
                                uint32_t rows) {
  const uint32_t slot = ThreadIndex() / kThreadsPerQuery;
  if (slot >= join.count) return;
  const uint32_t group_mask = GroupMask<kThreadsPerQuery>();
  const uint32_t lane = threadIdx.x % kThreadsPerQuery;
  KnnCollector collector(tree, slots, slot);
  const uint64_t home = CellAround(tree, grid, [&](int axis) { return collector.Center(axis); });
  bool is_too_dense = false;
  for (uint32_t first = 0; first < rows && !is_too_dense; first += kThreadsPerQuery) {
    // Each thread looks up one row of cells, and then the whole group scans those rows one by one.
    const ObjectRun own =
        first + lane < rows ? RowAround(tree, grid, home, first + lane) : ObjectRun{};
    is_too_dense = __ballot_sync(group_mask, own.end - own.begin > join.max_objects ? 1 : 0) != 0;
    uint32_t filled = __ballot_sync(group_mask, own.end > own.begin && !is_too_dense ? 1 : 0);
    for (; filled != 0; filled &= filled - 1) {
      const int finder = __ffs(static_cast<int>(filled)) - 1;
      const uint32_t begin = __shfl_sync(group_mask, own.begin, finder);
      collector.ScanAsGroup<kThreadsPerQuery>(
          begin, __shfl_sync(group_mask, own.end, finder),
          [&](uint32_t item) { return grid.objects.values[item]; });
    }
  }
  collector.CountWork<kThreadsPerQuery>(slot, 0);
  __syncwarp(group_mask);
  if (lane != 0) return;
  if (is_too_dense) {
    slots.counts[slot] = kTooDense;
  } else if (!collector.IsFull() && !join.may_be_short) {
    slots.counts[slot] = kTooSparse;
  }
}

}  // namespace

void NumberCells(Launcher launcher, const KdView& tree, const EpsilonGrid& grid) {
  Launch(launcher, tree.objects.size, NumberCellsKernel, tree, grid);
}

void JoinCells(Launcher launcher, const KdView& tree, const QuerySlots& slots,
               const EpsilonGrid& grid, GridJoin join) {
  uint32_t rows = 1;
  for (int axis = 1; axis < tree.objects.dimensions; ++axis) rows *= 3;
  Launch(launcher, join.count * kThreadsPerQuery, JoinCellsKernel, tree, slots, grid, join, rows);
}

}  // namespace dunlin::internal::gpu
