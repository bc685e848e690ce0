#include "bench/rtree_peer.h"

#define BOOST_ALLOW_DEPRECATED_HEADERS
#include <boost/geometry/algorithms/disjoint.hpp>
#include <boost/geometry/geometries/box.hpp>
#include <boost/geometry/geometries/point.hpp>
#include <boost/geometry/index/rtree.hpp>
#include <boost/geometry/strategies/strategies.hpp>
#include <boost/iterator/function_output_iterator.hpp>
#include <utility>

#include "base/parallel.h"
#include "base/stopwatch.h"
#include "core/exec/workers.h"

namespace dunlin::internal {
namespace {

namespace bg = boost::geometry;

using PeerPoint = bg::model::point<double, 3, bg::cs::cartesian>;
using PeerEntry = std::pair<PeerPoint, uint64_t>;

template <size_t NodeSize>
class PackedRTree final : public RTreePeer {
 public:
  // Boost packs a tree that it is given all at once.
  explicit PackedRTree(const std::vector<PeerEntry>& entries) : tree_(entries) {}

  size_t node_size() const override { return NodeSize; }

  Run Search(std::span<const double> lows, double side, int threads) const override {
    constexpr size_t kBoxesPerTask = 16;
    Run run{.sums = std::vector<uint64_t>(lows.size() / 3)};
    Workers workers(threads);
    const Stopwatch stopwatch;
    workers.RunForWriter(SIZE_MAX, [&] {
      ParallelFor(run.sums.size(), kBoxesPerTask, [&](size_t begin, size_t end) {
        for (size_t i = begin; i < end; ++i) run.sums[i] = SumWithin(&lows[3 * i], side);
      });
    });
    run.seconds = stopwatch.seconds();
    return run;
  }

 private:
  uint64_t SumWithin(const double* low, double side) const {
    const bg::model::box<PeerPoint> box({low[0], low[1], low[2]},
                                        {low[0] + side, low[1] + side, low[2] + side});
    uint64_t sum = 0;
    const auto add = [&sum](const PeerEntry& entry) { sum += entry.second; };
    tree_.query(bg::index::intersects(box), boost::make_function_output_iterator(add));
    return sum;
  }

  const bg::index::rtree<PeerEntry, bg::index::linear<NodeSize>> tree_;
};

}  // namespace

std::vector<std::unique_ptr<RTreePeer>> RTreePeer::BuildAll(std::span<const double> points,
                                                            std::span<const uint64_t> ids) {
  std::vector<PeerEntry> entries;
  entries.reserve(ids.size());
  for (size_t i = 0; i < ids.size(); ++i) {
    entries.emplace_back(PeerPoint(points[3 * i], points[3 * i + 1], points[3 * i + 2]), ids[i]);
  }
  std::vector<std::unique_ptr<RTreePeer>> all;
  all.push_back(std::make_unique<PackedRTree<8>>(entries));
  all.push_back(std::make_unique<PackedRTree<16>>(entries));
  all.push_back(std::make_unique<PackedRTree<32>>(entries));
  all.push_back(std::make_unique<PackedRTree<64>>(entries));
  all.push_back(std::make_unique<PackedRTree<128>>(entries));
  return all;
}

}  // namespace dunlin::internal
