// The kernels of the quadtree's search, in the order in which search.cc launches them.
#pragma once

#include <cstdint>

#include "gpu/quadtree/types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

struct Query {
  ExactPoint at;
  // The position of an object to exclude from the answer, or an out-of-range value for none.
  uint32_t self;
};

// What a query keeps in device memory from round to round.
struct QueryState {
  Float32Point at;
  uint32_t self;
  // No object with a greater float32 squared distance can be in the answer. A Float32Square.
  uint32_t threshold;
  // An upper bound on the float32 squared distances of the candidates.
  uint32_t top;
  // The number of candidates. If ties push it past the capacity, the query is left to the CPU.
  uint32_t count;
  // Indexed by Direction: the next node to test.
  uint32_t cursor[2];
  uint32_t is_finished;
  uint32_t leaves_visited;
  uint32_t objects_examined;
  uint32_t distances;
};

struct RoundCounts {
  // Queries with a leaf to visit.
  uint32_t active;
  uint32_t tasks;
};

// The index and the per-query arrays, as the search kernels receive them.
struct SearchView {
  Columns objects;
  const Float32Object* float32;
  const LinkedNode* nodes;
  // Also serves as the sort key of a query that has no leaf to visit, so that such queries sort
  // last.
  uint32_t node_count;
  CellTable cells;
  // For each cell, the node of its leaf, or kNoNode if the cell has no leaf or several.
  const uint32_t* cell_leaves;

  uint32_t k;
  // NearestTask::squared_limit, rounded up.
  float squared_limit;
  // The length of each query's part of `squares` and `positions`.
  uint32_t capacity;
  QueryState* states;
  uint64_t* squares;
  uint32_t* positions;
};

// Below, `visits` pairs a leaf (key) with a query (value). A task is a run of visits to one leaf,
// and `tasks` pairs a priority (key) with the index of the task's first visit (value).

// Initializes each query's state, and pairs the query with the leaf of its cell or a nearby leaf.
void StartQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                  Pairs visits);

// Cuts the visits, which must be sorted by leaf, into tasks for one thread block each. Tasks with
// more work get lower keys, and all keys are below 2^kTaskKeyBits. `counts` must be zeroed first.
inline constexpr int kTaskKeyBits = 14;
void MakeTasks(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count, Pairs tasks,
               RoundCounts* counts);

// Adds the objects of each query's leaf to its candidates.
void VisitLeaves(Launcher launcher, const SearchView& view, Pairs visits, Pairs tasks,
                 RoundCounts counts);

// Finds each query's next leaf that could hold a neighbor: in `direction`, or else in the other.
void AdvanceQueries(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count,
                    Direction direction);

// Sorts the candidates of each finished query by their exact distances. `results` gets every
// query's neighbor count, or kUnanswered, followed by room for k positions per query.
void SettleQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                   uint32_t* results, SearchTotals* totals);

}  // namespace dunlin::internal::gpu
