#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/index/tree.h"
#include "core/search/nearest/neighbor.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Best-first search in double, one query at a time. It serves lone queries, and all that the group
// search finds awkward. Subtrees are ordered by (distance, smallest key), so ties of any size cost
// no more than distinct distances do.
template <size_t D>
class DirectSearch {
 public:
  // Finds up to `count` points, at least one, within the square root of `squared_limit`.
  DirectSearch(const Tree& tree, size_t count, double squared_limit, WorkCounts& work);

  // In order. Valid until the next call; asking for the same center again is free.
  std::span<const Neighbor> Find(const Point<D>& center);

 private:
  void Expand(const Node& node);
  void Scan(Range range);

  const Tree& tree_;
  const size_t count_;
  const double squared_limit_;
  WorkCounts& work_;

  std::optional<Point<D>> center_;
  // Only what comes before this can be part of the answer.
  Neighbor worst_{};
  // Unordered, and trimmed to count_ after each leaf that fills it.
  std::vector<Neighbor> found_;
  // A min-heap of subtrees.
  std::vector<Neighbor> frontier_;
};

}  // namespace dunlin::internal
