#include "bench/peers.h"

#include <limits>

#include "core/index/builder.h"

namespace dunlin::internal {

SortedPoints InMortonOrder(size_t dimensions, std::span<const double> points,
                           std::span<const uint64_t> ids) {
  const Tree tree = BuildMortonTree(dimensions, points, ids).tree;
  SortedPoints sorted{.ids = {tree.keys.begin(), tree.keys.end()}};
  for (size_t i = 0; i < tree.size(); ++i) {
    for (size_t axis = 0; axis < dimensions; ++axis) {
      sorted.coordinates.push_back(tree.column(axis)[i]);
    }
  }
  return sorted;
}

size_t BestLeafSize(int attempts, absl::FunctionRef<PeerRun(size_t, size_t)> run) {
  constexpr size_t kQueryStep = 8;
  size_t best = 0;
  double best_seconds = std::numeric_limits<double>::infinity();
  for (int attempt = 0; attempt < attempts; ++attempt) {
    for (const size_t leaf_size : {10, 16, 24, 32, 48, 64}) {
      const PeerRun timed = run(leaf_size, kQueryStep);
      const double seconds = timed.build_seconds + kQueryStep * timed.search_seconds;
      if (seconds >= best_seconds) continue;
      best = leaf_size;
      best_seconds = seconds;
    }
  }
  return best;
}

}  // namespace dunlin::internal
