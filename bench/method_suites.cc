// The suites `leaves` and `grid`. They report counts and not times, so without a GPU they can run
// on the CPU harness for GPU kernels.
#include <algorithm>
#include <numeric>
#include <queue>

#include "bench/suites.h"
#include "core/search/nearest/nearest_task.h"
#include "dunlin/engine.h"
#include "tests/support/backends.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

// One query is run for every this many objects.
constexpr size_t kObjectsPerQuery = 128;

// The parameters of Petersen's thesis: a million points make 2,048 leaves.
constexpr size_t kThesisK = 5;
constexpr size_t kThesisLeafSize = 512;

// The textbook k-d search, which visits a node's far child unless the splitting plane is farther
// than the k-th neighbor so far.
class MedianTestSearch {
 public:
  MedianTestSearch(const Tree& tree, const AnyPoint& center) : tree_(tree), center_(center) {}

  // Returns how many leaves it visits.
  size_t Visit(uint32_t index) {
    const Node& node = tree_.nodes[index];
    if (node.range.size() <= kThesisLeafSize) {
      for (uint32_t at = node.range.begin; at < node.range.end; ++at) {
        nearest_.push(SquaredDistance(tree_.PointAt<kAnyDimensions>(at), center_));
        if (nearest_.size() > kThesisK) nearest_.pop();
      }
      return 1;
    }
    const size_t axis = tree_.BoxOf<kAnyDimensions>(index).WidestAxis();
    const double offset =
        center_[axis] - tree_.BoxOf<kAnyDimensions>(node.first_child + 1).low[axis];
    const uint32_t near = offset < 0 ? 0 : 1;
    const size_t leaves = Visit(node.first_child + near);
    return leaves + (offset * offset <= nearest_.top() ? Visit(node.first_child + 1 - near) : 0);
  }

 private:
  const Tree& tree_;
  const AnyPoint center_;
  std::priority_queue<double> nearest_;
};

Figures CountLeaves(size_t dimensions, const BenchOptions& options) {
  const size_t queries = options.objects / kObjectsPerQuery;
  const std::vector<double> all =
      RandomPoints(Distribution::kUniform, options.objects + queries, dimensions);
  const auto device =
      OpenTestDevice({.method = GpuMethod::kKdTree, .kd_leaf_size = kThesisLeafSize});
  DeviceWork work;
  const SharedTree built = OrThrow(device->NewIndexer()->Build(
      dimensions, std::span(all).first(options.objects * dimensions), {}, work));
  const Tree centers = BuildTree(dimensions, std::span(all).last(queries * dimensions), {}).tree;
  const Range all_centers{0, static_cast<uint32_t>(queries)};
  const NearestTask task{.objects = &built.host.tree, .centers = &centers, .k = kThesisK};
  SearchAtOnce(*built.device, task, {&all_centers, 1}, work);
  size_t by_median = 0;
  for (uint32_t query = 0; query < queries; ++query) {
    by_median += MedianTestSearch(built.host.tree, centers.PointAt<kAnyDimensions>(query)).Visit(0);
  }
  return {{"box_test", static_cast<double>(work.leaves_visited) / static_cast<double>(queries)},
          {"median_test", static_cast<double>(by_median) / static_cast<double>(queries)}};
}

Figures CountGridFailures(Distribution distribution, size_t dimensions,
                          const BenchOptions& options) {
  const auto accelerator = AcceleratorFor({.backend = Backend::kGpu, .method = GpuMethod::kGrid});
  Engine engine({.threads = options.threads, .internal_accelerator = accelerator});
  OrThrow(engine.CreateCollection(
      {.name = "c", .space = Space::kEuclidean, .dimensions = static_cast<uint32_t>(dimensions)}));
  std::vector<uint64_t> ids(options.objects);
  std::iota(ids.begin(), ids.end(), 0);
  const std::vector<double> points = RandomPoints(distribution, options.objects, dimensions);
  OrThrow(engine.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  const Members asking{{.numbers = std::span(ids).first(options.objects / kObjectsPerQuery)}};
  Figures figures;
  for (const uint32_t k : {8, 32, 96}) {
    const uint64_t before = accelerator->totals().queries_returned;
    MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest({asking, k}));
    while (stream.Next()) {
    }
    figures["failed_share_k" + std::to_string(k)] =
        static_cast<double>(accelerator->totals().queries_returned - before) /
        static_cast<double>(asking.ids.size());
  }
  if (accelerator->totals().failures != 0) throw std::runtime_error("the device failed");
  return figures;
}

}  // namespace

Figures MeasureLeaves(const BenchOptions& options) {
  Figures columns;
  for (const size_t dimensions : {5, 10}) {
    columns[ColumnFor(Distribution::kUniform, dimensions)] = CountLeaves(dimensions, options);
  }
  return columns;
}

Figures MeasureGrid(const BenchOptions& options) {
  Figures columns;
  for (const Distribution distribution : kDistributions) {
    for (const size_t dimensions : {2, 4, 6}) {
      columns[ColumnFor(distribution, dimensions)] =
          CountGridFailures(distribution, dimensions, options);
    }
  }
  return columns;
}

}  // namespace dunlin::internal
