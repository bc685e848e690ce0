#include "tests/support/nanoflann_peer.h"

#include <nanoflann.hpp>

#include "base/stopwatch.h"
#include "core/schedule/workers.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

// NOLINTBEGIN(readability-identifier-naming): nanoflann names these.
struct PeerPoints {
  std::span<const double> points;

  size_t kdtree_get_point_count() const { return points.size() / 2; }
  double kdtree_get_pt(size_t index, size_t axis) const { return points[2 * index + axis]; }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};
// NOLINTEND(readability-identifier-naming)

using KdTree = nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, PeerPoints>,
                                                   PeerPoints, 2>;

// Queries are taken in runs, so that sparing some does not spoil the locality of the rest.
constexpr size_t kQueryRun = 1024;

}  // namespace

PeerRun RunNanoflann(std::span<const double> points, size_t k, size_t leaf_size, int threads,
                     size_t query_step) {
  const PeerPoints cloud{points};
  const size_t count = cloud.kdtree_get_point_count();
  Workers workers(threads);
  PeerRun run;
  run.kth_squared.resize(count);

  Stopwatch stopwatch;
  const KdTree tree(2, cloud, nanoflann::KDTreeSingleIndexAdaptorParams(leaf_size));
  run.build_seconds = stopwatch.Lap();
  workers.RunForWriter(SIZE_MAX, [&] {
    ParallelFor(count, kQueryRun, [&](size_t begin, size_t end) {
      std::vector<uint32_t> indexes(k + 1);
      std::vector<double> squared(k + 1);
      for (size_t i = begin; i < end; ++i) {
        if (i / kQueryRun % query_step != 0) continue;
        tree.knnSearch(&points[2 * i], k + 1, indexes.data(), squared.data());
        run.kth_squared[i] = squared[k];
      }
    });
  });
  run.search_seconds = stopwatch.Lap();
  return run;
}

}  // namespace dunlin::internal
