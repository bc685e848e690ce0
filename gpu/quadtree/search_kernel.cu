#include "gpu/quadtree/search_kernel.h"

#include "gpu/quadtree/lane_search.cuh"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {
namespace {

static_assert(kQueriesPerWarp == kWarpSize);

// A block holds its resources until its slowest query is done, so blocks are small.
constexpr uint32_t kSearchThreads = 64;
// Without this launch bound, ptxas spills registers to fit more blocks on a multiprocessor.
template <typename BestKeys>
[[maybe_unused]] constexpr int kMinBlocksPerSm = BestKeys::kMaxK <= 32 ? 8 : 4;

// Room in shared memory for the rows of the calling warp. The odd stride lets the warp read along a
// row, as well as across the rows, without bank conflicts.
__device__ LaneWords SharedRows() {
  constexpr uint32_t kStride = kWarpSize + 1;
  __shared__ uint32_t words[kSearchThreads / kWarpSize][kMaxKInSharedMemory * kStride];
  return {.first = &words[threadIdx.x / kWarpSize][threadIdx.x % kWarpSize], .stride = kStride};
}

__device__ uint32_t CenterOfRow(const QuerySlice& queries, uint32_t row) {
  uint32_t run = 0;
  for (uint32_t count = queries.run_count; count > 1; count -= count / 2) {
    if (queries.runs[run + count / 2].first_row <= row) run += count / 2;
  }
  return queries.runs[run].first_center + row - queries.runs[run].first_row;
}

// The warp writes its rows together, so that adjacent lanes write adjacent entries. `own_row` and
// `own_center` are those of the calling lane.
template <int D>
__device__ void WriteRowsOfWarp(const Columns& objects, const QuerySlice& queries, uint32_t k,
                                LaneWords own_row, uint32_t own_center, const SliceOutput& output) {
  const uint32_t lane = threadIdx.x % kWarpSize;
  const uint32_t first_row = ThreadIndex() - lane;
  const uint32_t rows = min(queries.size - first_row, kWarpSize);
  const uint32_t* const words = own_row.first - lane;
  size_t entry = size_t{first_row} * k + lane;
  uint32_t row = lane / k;
  uint32_t rank = lane % k;
  __syncwarp(GroupMask<kWarpSize>());
  DUNLIN_UNROLL_BY(4)
  for (uint32_t turn = 0; turn < k; ++turn, entry += kWarpSize) {
    const uint32_t position = words[rank * own_row.stride + row];
    if (output.positions != nullptr) {
      if (row < rows) output.positions[entry] = position;
    } else {
      const uint32_t center =
          __shfl_sync(GroupMask<kWarpSize>(), own_center, static_cast<int>(row));
      if (row < rows) {
        output.keys[entry] = objects.keys[position];
        output.distances[entry] =
            sqrt(ExactSquare<D>(objects, position, PointAt(queries.centers, center)));
      }
    }
    rank += kWarpSize % k;
    row += kWarpSize / k + (rank >= k ? 1 : 0);
    rank -= rank >= k ? k : 0;
  }
}

template <int D, typename BestKeys>
__global__ void __launch_bounds__(kSearchThreads, kMinBlocksPerSm<BestKeys>)
    SearchSliceKernel(LinkedTreeView tree, QuerySlice queries, SearchLimits limits,
                      SliceOutput output) {
  const uint32_t lane = threadIdx.x % kWarpSize;
  const uint32_t first_row = ThreadIndex() - lane;
  if (first_row >= queries.size) return;
  // The spare lanes of the last warp repeat its last query, and write nothing.
  const bool has_query = ThreadIndex() < queries.size;
  const uint32_t center = CenterOfRow(queries, min(ThreadIndex(), queries.size - 1));
  uint32_t self = queries.excludes_own_position ? center : kNoNode;
  if (queries.selves != nullptr) self = queries.selves[center];

  const LaneWords scratch{
      .first = output.scratch + size_t{first_row} * ScratchWordsFor(limits) + lane,
      .stride = kWarpSize};
  LaneSearch<D> search(tree, limits, PointAt(queries.centers, center), self, scratch);
  BestKeys best(limits.k, BestKeys::kMaxK > kMaxKInSharedMemory
                              ? LaneWords{&scratch[limits.max_tiles], kWarpSize}
                              : SharedRows());
  const bool is_answered = search.Walk(best);
  const LaneWords row = best.Finish();
  const uint32_t count = search.Settle(row, is_answered ? best.next() : kNoKey);
  if (has_query) output.counts[ThreadIndex()] = is_answered ? count : kUnanswered;
  WriteRowsOfWarp<D>(tree.objects, queries, limits.k, row, center, output);

  const SearchCounts sum = GroupSum<kWarpSize>(has_query ? search.work() : SearchCounts{});
  if (lane == 0) output.work[first_row / kWarpSize] = sum;
}

// CheckDevice searches with one k for each of these.
template <int D>
auto KernelFor(uint32_t k) {
  if (k == 1) return SearchSliceKernel<D, KeysInRegisters<1>>;
  if (k <= 8) return SearchSliceKernel<D, KeysInRegisters<8>>;
  if (k <= 16) return SearchSliceKernel<D, KeysInRegisters<16>>;
  if (k <= 32) return SearchSliceKernel<D, KeysInRegisters<32>>;
  if (k <= 64) return SearchSliceKernel<D, KeysInRegisters<64>>;
  if (k <= kMaxKInRegisters) return SearchSliceKernel<D, KeysInRegisters<kMaxKInRegisters>>;
  return SearchSliceKernel<D, KeysInMemory>;
}

}  // namespace

void SearchSlice(Launcher launcher, const LinkedTreeView& tree, const QuerySlice& queries,
                 const SearchLimits& limits, const SliceOutput& output) {
  LaunchBlocks(launcher, (queries.size + kSearchThreads - 1) / kSearchThreads, kSearchThreads,
               tree.objects.dimensions == 2 ? KernelFor<2>(limits.k) : KernelFor<3>(limits.k), tree,
               queries, limits, output);
}

}  // namespace dunlin::internal::gpu
