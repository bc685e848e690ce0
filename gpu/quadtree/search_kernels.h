// The steps of the quadtree's search, in the order in which searcher.cc takes them.
#pragma once

#include <cstdint>

#include "gpu/quadtree/types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

struct Query {
  ExactPoint at;
  // A position to leave out, or none that exists.
  uint32_t self;
};

struct QueryState {
  Float32Point at;
  uint32_t self;
  // No object with a greater rough square can be in the answer.
  uint32_t threshold;
  // No candidate has a greater one.
  uint32_t top;
  // Candidates. Above the capacity, ties have overflowed the list and the query is given up.
  uint32_t count;
  // By direction, the next node to look at.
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

struct SearchView {
  Columns objects;
  const Float32Object* float32;
  const LinkedNode* nodes;
  // Also the key of a query that has no leaf to visit, which sorts it last.
  uint32_t node_count;
  CellTable cells;
  // Each cell's leaf, or kNoNode if it has none or several.
  const uint32_t* cell_leaves;

  uint32_t k;
  // At least the task's.
  float squared_limit;
  // Candidates per query.
  uint32_t capacity;
  QueryState* states;
  uint64_t* squares;
  uint32_t* positions;
};

// Below, `visits` pairs a leaf with a query, and `tasks` a weight with the first of its visits.

// Sends each query to its own leaf.
void StartQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                  Pairs visits);

// Cuts the visits, sorted by leaf, into tasks for one block each. Heavier ones get lower keys,
// below 2^kTaskKeyBits. `counts` must start as zeros.
inline constexpr int kTaskKeyBits = 14;
void MakeTasks(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count, Pairs tasks,
               RoundCounts* counts);

// Adds the objects of each query's leaf to its candidates.
void VisitLeaves(Launcher launcher, const SearchView& view, Pairs visits, Pairs tasks,
                 RoundCounts counts);

// Finds each query's next leaf that could hold a neighbor: in `direction`, or else in the other.
void AdvanceQueries(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count,
                    Direction direction);

// Orders the candidates of each finished query in double. `results` gets every query's count, and
// then k positions for each.
void SettleQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                   uint32_t* results, SearchTotals* totals);

}  // namespace dunlin::internal::gpu
