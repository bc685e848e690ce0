#include "bench/nanoflann_peer.h"

#include <cmath>
#include <nanoflann.hpp>

#include "base/parallel.h"
#include "base/stopwatch.h"
#include "core/exec/workers.h"

namespace dunlin::internal {
namespace {

template <int D>
using KdTree =
    nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, PeerPoints<D>>,
                                        PeerPoints<D>, D>;

// Queries are taken in runs, so that sparing some does not spoil the locality of the rest.
constexpr size_t kQueryRun = 1024;

// `searcher(tree)` makes the function that one task calls with the index of each query.
template <int D>
void BuildAndSearch(std::span<const double> points, size_t leaf_size, int threads,
                    size_t query_step, PeerRun& run, auto searcher) {
  const PeerPoints<D> cloud{points};
  Workers workers(threads);
  Stopwatch stopwatch;
  const KdTree<D> tree(D, cloud, nanoflann::KDTreeSingleIndexAdaptorParams(leaf_size));
  run.build_seconds = stopwatch.Lap();
  workers.RunForWriter(SIZE_MAX, [&] {
    ParallelFor(cloud.kdtree_get_point_count(), kQueryRun, [&](size_t begin, size_t end) {
      auto search = searcher(tree);
      for (size_t i = begin; i < end; ++i) {
        if (i / kQueryRun % query_step == 0) search(i);
      }
    });
  });
  run.search_seconds = stopwatch.Lap();
}

}  // namespace

template <int D>
PeerRun RunNanoflann(std::span<const double> points, size_t k, size_t leaf_size, int threads,
                     size_t query_step) {
  PeerRun run{.kth_squared = std::vector<double>(points.size() / D, NAN)};
  BuildAndSearch<D>(points, leaf_size, threads, query_step, run, [&](const KdTree<D>& tree) {
    return [&, indexes = std::vector<uint32_t>(k + 1),
            squared = std::vector<double>(k + 1)](size_t i) mutable {
      tree.knnSearch(&points[D * i], k + 1, indexes.data(), squared.data());
      run.kth_squared[i] = squared[k];
    };
  });
  return run;
}

template PeerRun RunNanoflann<2>(std::span<const double>, size_t, size_t, int, size_t);
template PeerRun RunNanoflann<3>(std::span<const double>, size_t, size_t, int, size_t);

PeerRun RunNanoflannBalls(std::span<const double> points, double radius, size_t leaf_size,
                          int threads, size_t query_step) {
  PeerRun run{.counts = std::vector<uint32_t>(points.size() / 2)};
  const nanoflann::SearchParams unsorted(0, 0, /*sorted_=*/false);
  BuildAndSearch<2>(points, leaf_size, threads, query_step, run, [&](const KdTree<2>& tree) {
    return [&, found = std::vector<std::pair<uint32_t, double>>()](size_t i) mutable {
      run.counts[i] = tree.radiusSearch(&points[2 * i], radius * radius, found, unsorted) - 1;
    };
  });
  return run;
}

}  // namespace dunlin::internal
