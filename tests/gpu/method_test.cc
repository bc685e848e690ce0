// Tests what is particular to the k-d tree, the leaf buffers and the grid. tests/core checks their
// answers, and so does every search here, since some reach code that tests/core does not.
#include <algorithm>
#include <vector>

#include "core/search/nearest/direct_search.h"
#include "core/search/nearest/nearest_task.h"
#include "tests/simt/harness.h"
#include "tests/support/backends.h"
#include "tests/support/clouds.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

// One search on a device, with no scheduler in between.
class MethodTest : public ::testing::Test {
 protected:
  void Build(GpuMethod method, size_t dimensions, const std::vector<double>& points,
             size_t search_bytes = 0) {
    const BackendOptions options =
        OptionsFor({Backend::kGpu, true, method}, {.search_bytes = search_bytes});
    built = OrThrow(OrThrow(options.open_device(options.device))
                        ->NewIndexer()
                        ->Build(dimensions, points, {}, work));
  }

  // Checks that every row from the device is exact. Returns the number of unanswered queries.
  size_t Search(const Tree& centers, const std::vector<uint32_t>& queries, size_t k) {
    const Tree& tree = built.host.tree;
    std::vector<Range> ranges;
    ranges.reserve(queries.size());
    for (const uint32_t query : queries) ranges.push_back({query, query + 1});
    work = {};
    const DeviceRows rows =
        *SearchAtOnce(*built.device, {.objects = &tree, .centers = &centers, .k = k}, ranges, work);
    WorkCounts unused;
    DirectSearch<kAnyDimensions> direct(tree, k, NearestTask().squared_limit, unused);
    for (size_t row = 0; row < rows.queries.size() && !HasFailure(); ++row) {
      if (rows.counts[row] == DeviceRows::kGaveUp) continue;
      EXPECT_TRUE(
          std::ranges::equal(std::span(rows.positions.get() + row * k, rows.counts[row]),
                             direct.Find(centers.PointAt<kAnyDimensions>(rows.queries[row])), {},
                             {}, &Neighbor::index))
          << row;
    }
    return std::ranges::count(rows.counts, DeviceRows::kGaveUp);
  }
  // Searches around `count` of the objects, evenly spaced in tree order.
  size_t Search(size_t count, size_t k) {
    std::vector<uint32_t> queries(count);
    for (size_t i = 0; i < count; ++i) queries[i] = i * built.host.tree.size() / count;
    return Search(built.host.tree, queries, k);
  }

  std::vector<double> Points(const std::string& cloud, size_t count) {
    return CloudNamed(cloud).Generate(count, random);
  }

  Random random;
  SharedTree built;
  DeviceWork work;
};

TEST(MethodForTest, AChoiceHoldsWhereItAppliesAndTheDefaultElsewhere) {
  using enum GpuMethod;
  EXPECT_EQ(MethodFor(kAuto, 3), kQuadtree);
  EXPECT_EQ(MethodFor(kAuto, 8), kKdTree);
  EXPECT_EQ(MethodFor(kAuto, 9), kLeafBuffers);
  EXPECT_EQ(MethodFor(kKdTree, 32), kKdTree);
  EXPECT_EQ(MethodFor(kLeafBuffers, 2), kLeafBuffers);
  EXPECT_EQ(MethodFor(kGrid, 6), kGrid);
  EXPECT_EQ(MethodFor(kGrid, 7), kKdTree);
  EXPECT_EQ(MethodFor(kQuadtree, 4), kKdTree);
}

TEST_F(MethodTest, TheBuildGivesEqualLeavesCutOnTheWidestAxis) {
  Build(GpuMethod::kKdTree, 5, Points("Clusters5D", 3001));
  const Tree& tree = built.host.tree;
  ASSERT_EQ(tree.leaves.size(), 64);
  for (const Range leaf : tree.leaves) EXPECT_THAT(leaf.size(), ::testing::AnyOf(46, 47));
  for (uint32_t node = 0; node < 63; ++node) {
    const size_t axis = tree.BoxOf<kAnyDimensions>(node).WidestAxis();
    EXPECT_LE(tree.BoxOf<kAnyDimensions>(2 * node + 1).high[axis],
              tree.BoxOf<kAnyDimensions>(2 * node + 2).low[axis]);
  }
}

TEST_F(MethodTest, TheKdTreeSortsItsQueriesOnlyWhileThereIsOnePerLeaf) {
  // 128 leaves.
  Build(GpuMethod::kKdTree, 5, Points("Uniform5D", 8000));
  EXPECT_EQ(Search(127, 5), 0);
  EXPECT_EQ(work.query_sorts, 0);
  EXPECT_EQ(Search(2000, 5), 0);
  EXPECT_GT(work.query_sorts, 5);
  EXPECT_GT(work.rounds, work.query_sorts);
  EXPECT_LT(work.leaves_visited, 10 * 2000);
  EXPECT_LT(work.double_distances, work.objects_examined / 10);
}

TEST_F(MethodTest, AQueryAmongColocatedObjectsVisitsOneLeaf) {
  for (const GpuMethod method : {GpuMethod::kKdTree, GpuMethod::kLeafBuffers}) {
    Build(method, 5, Points("TwoSpots5D", 8192));
    EXPECT_EQ(Search(1000, 5), 0);
    EXPECT_LE(work.leaves_visited, 1000 + work.queries_swept);
  }
}

TEST_F(MethodTest, LeafBuffersTakeTheSameMemoryForAnyNumberOfQueries) {
  // Memory for about 250 slots.
  Build(GpuMethod::kLeafBuffers, 9, Points("Uniform9D", 2000), 100'000);
  std::vector<size_t> peaks;
  for (const size_t queries : {500, 2000}) {
    simt::Reset(random.Bits());
    EXPECT_EQ(Search(queries, 5), 0);
    peaks.push_back(simt::GetUsage().peak_device_bytes);
  }
  EXPECT_EQ(peaks[0], peaks[1]);
  // The buffers run low only at the end of the batch, and not each time the slots are refilled.
  EXPECT_GT(work.queries_swept, 0);
  EXPECT_LE(work.queries_swept, 8);
  EXPECT_GT(work.leaves_visited / work.rounds, 100);
}

TEST_F(MethodTest, QueriesThatFindTheirBufferFullWaitTheirTurn) {
  Build(GpuMethod::kLeafBuffers, 9, Points("Uniform9D", 2000));
  EXPECT_EQ(Search(built.host.tree, std::vector<uint32_t>(1000, 77), 5), 0);
}

TEST_F(MethodTest, TheGridFailsAboutOneQueryInEightAndLooksAtFewObjects) {
  Build(GpuMethod::kGrid, 2, Points("Uniform2D", 20'000));
  const size_t failed = Search(2000, 8);
  EXPECT_GT(failed, 2000 / 25);
  EXPECT_LT(failed, 2000 / 4);
  EXPECT_LT(work.objects_examined, 50 * 2000);
}

TEST_F(MethodTest, TheGridGrowsAfterASliceOfWhichOverAQuarterFails) {
  // The objects from 0 to 1000 on the first axis are a hundred times as dense as the others.
  std::vector<double> points = Points("Uniform2D", 8192);
  for (size_t i = 0; i < points.size(); i += 2) {
    if (points[i] < 0) points[i] *= 100;
  }
  Build(GpuMethod::kGrid, 2, points);
  const Tree& tree = built.host.tree;
  std::vector<uint32_t> queries;
  for (const bool is_dense : {true, false}) {
    for (uint32_t at = 0; at < tree.size(); at += 2) {
      if ((tree.column(0)[at] > 0) == is_dense) queries.push_back(at);
    }
  }
  // If ε never grew, half of the queries would fail.
  EXPECT_LT(Search(tree, queries, 8), queries.size() / 3);
  EXPECT_GT(work.grids, 1);
}

TEST_F(MethodTest, TheGridLeavesColocatedObjectsToTheWorkers) {
  Build(GpuMethod::kGrid, 5, Points("TwoSpots5D", 8000));
  EXPECT_EQ(Search(200, 5), 200);
  EXPECT_EQ(work.objects_examined, 0);
}

}  // namespace
}  // namespace dunlin::internal
