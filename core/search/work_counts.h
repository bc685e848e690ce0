#pragma once

#include <cstdint>

namespace dunlin::internal {

// Counters of the work that a search did. Unlike times, they are the same in every run, so tests
// can bound them.
struct WorkCounts {
  // Whether a job has had its worker for a few milliseconds, and should leave the rest of its
  // queries to a later job. Ordinary jobs end well before that.
  bool fills_a_turn() const { return distances + nodes_visited > (uint64_t{1} << 22); }

  uint64_t nodes_visited = 0;
  // Point-to-query and point-to-window distances, in float or double.
  uint64_t distances = 0;
  // Neighborhoods gathered for a group of queries.
  uint64_t windows = 0;
  // Batches of queries whose guessed radius was too small.
  uint64_t second_rounds = 0;
  // Queries with neighbors too nearly tied for float32, which had to be ordered in double.
  uint64_t near_ties = 0;
  // Runs of DirectSearch.
  uint64_t direct_searches = 0;
};

}  // namespace dunlin::internal
