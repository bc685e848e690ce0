// The kernel that answers kNN queries on a quadtree or an octree, from start to end.
#pragma once

#include <cstdint>

#include "gpu/quadtree/linked_tree.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// The rows from `first_row` up to the next run's are those of consecutive centers.
struct QueryRun {
  uint32_t first_row;
  uint32_t first_center;
};

// The queries of one launch.
struct QuerySlice {
  uint32_t size;
  Columns centers;
  const QueryRun* runs;
  uint32_t run_count;
  // For each center, the position of an object to exclude from its row. If that is null, a center
  // may exclude its own position instead.
  const uint32_t* selves;
  bool excludes_own_position;
};

struct SearchLimits {
  uint32_t k;
  // NearestTask::squared_limit, rounded up.
  float squared_limit;
  // A query that needs the objects of more tiles than this is left to the CPU. A power of two.
  uint32_t max_tiles;
};

// Up to this k, a query's best keys stay in registers during its walk.
inline constexpr uint32_t kMaxKInRegisters = 128;
// Up to this k, its row is then settled in shared memory, and not in the scratch memory.
inline constexpr uint32_t kMaxKInSharedMemory = 32;

// The words of scratch memory that a query needs.
__host__ __device__ inline uint32_t ScratchWordsFor(const SearchLimits& limits) {
  const uint32_t row = (limits.k + kMaxKInRegisters - 1) / kMaxKInRegisters * kMaxKInRegisters;
  return limits.max_tiles + (limits.k > kMaxKInSharedMemory ? row : 0);
}

// A warp searches this many consecutive queries, and writes one SearchCounts.
inline constexpr uint32_t kQueriesPerWarp = 32;

struct SliceOutput {
  // For each query, its number of neighbors or kUnanswered.
  uint32_t* counts;
  // Room for k entries per query, either in `positions` or in the other two. A short row is padded
  // with the object at position 0.
  uint32_t* positions;
  uint64_t* keys;
  double* distances;
  SearchCounts* work;
  // For whole warps of queries.
  uint32_t* scratch;
};

void SearchSlice(Launcher launcher, const LinkedTreeView& tree, const QuerySlice& queries,
                 const SearchLimits& limits, const SliceOutput& output);

}  // namespace dunlin::internal::gpu
