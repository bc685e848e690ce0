// nanoflann, as the benchmark's peer and as a second oracle.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace dunlin::internal {

// NOLINTBEGIN(readability-identifier-naming): nanoflann names these.
template <size_t D>
struct PeerPoints {
  std::span<const double> points;

  size_t kdtree_get_point_count() const { return points.size() / D; }
  double kdtree_get_pt(size_t index, size_t axis) const { return points[D * index + axis]; }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};
// NOLINTEND(readability-identifier-naming)

struct PeerRun {
  double build_seconds = 0;
  double search_seconds = 0;
  // Per point, the squared distance to its k-th nearest other point, or NaN if it was not asked.
  std::vector<double> kth_squared;
  // Or how many other points are within the radius.
  std::vector<uint32_t> counts;
};

// Builds a k-d tree over `points`, of which there are more than `k`, and finds the neighbors of
// every `query_step`-th on `threads` threads. nanoflann 1.4 builds on one. It is spared the work of
// mapping indexes to ids, taking roots and storing rows.
template <int D>
PeerRun RunNanoflann(std::span<const double> points, size_t k, size_t leaf_size, int threads,
                     size_t query_step = 1);

// The same in 2-D with a radius search, whose results it need not sort.
PeerRun RunNanoflannBalls(std::span<const double> points, double radius, size_t leaf_size,
                          int threads, size_t query_step = 1);

}  // namespace dunlin::internal
