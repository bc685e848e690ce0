#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/index/tree.h"
#include "core/search/nearest/neighbor.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Best-first kNN search in double, one query at a time. It serves single queries, and is the
// fallback for those that the SIMD searches cannot answer. Subtrees are ordered by (distance,
// smallest key), so ties of any size cost no more than distinct distances do.
template <size_t D>
class DirectSearch {
 public:
  // Each search finds up to `count` points within the square root of `squared_limit`. Find requires
  // a `count` of at least 1.
  DirectSearch(const Tree& tree, size_t count, double squared_limit, WorkCounts& work);

  // The neighbors of `center`, nearest first. Valid until the next call. Repeating the previous
  // center returns the cached result.
  std::span<const Neighbor> Find(const Point<D>& center);
  bool HasResultFor(const Point<D>& center) const { return center_ == center; }

  // Which points may be neighbors.
  struct Admit {
    // Is given some positions of one leaf. Moves those that may be neighbors to the front and
    // returns their number, or returns nullopt to end the search.
    absl::FunctionRef<std::optional<size_t>(std::span<uint32_t> positions)> narrow;
    // Whether it may refuse most points, and so should be asked before they are measured.
    bool is_selective = false;
  };
  // Like Find, but in another tree that is not empty, with another limit, and among only the points
  // that `admit` keeps. Find must not be called afterwards.
  std::span<const Neighbor> FindAmong(const Tree& tree, const Point<D>& center,
                                      double squared_limit, Admit admit);

 private:
  std::span<const Neighbor> Search(const Point<D>& center, const Admit* admit);
  void Expand(const Node& node);
  void Scan(Range range, const Admit* admit);
  // Ends the search, and returns no positions, if `admit` says so.
  std::span<uint32_t> Narrow(const Admit& admit, std::span<uint32_t> positions);

  const Tree* tree_;
  const size_t count_;
  double squared_limit_;
  WorkCounts& work_;

  std::optional<Point<D>> center_;
  // Only neighbors that order before this bound can be part of the answer.
  Neighbor worst_{};
  // The best points so far, in no order. Scan trims them to count_ from time to time.
  std::vector<Neighbor> found_;
  // A min-heap of subtrees.
  std::vector<Neighbor> frontier_;
};

}  // namespace dunlin::internal
