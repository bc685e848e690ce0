// Checks that no input takes quadratic work. These tests use work counters, which unlike timings
// are the same in every run.
#include <atomic>
#include <cmath>
#include <utility>
#include <vector>

#include "core/exec/dispatcher.h"
#include "core/query/row_plan.h"
#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCrowd = 40'000;

auto PrepareOrThrow(const CollectionSpec& spec, const NearestQuery& query, Workers& workers) {
  return OrThrow(PrepareQuery(spec, query, Repeats::kKeep, workers));
}
auto PrepareOrThrow(const CollectionSpec& spec, const WithinQuery& query, Workers& workers) {
  return OrThrow(PrepareQuery(spec, query, workers));
}

// The work of `query` on kCrowd objects from `cloud`. The field "percent" takes each value from 0
// to 99 equally often.
template <typename Query = NearestQuery>
WorkCounts WorkOf(const Cloud& cloud, const Query& query,
                  const std::shared_ptr<Accelerator>& builder = nullptr) {
  Random random;
  const CollectionSpec spec{.space = cloud.space,
                            .dimensions = cloud.dimensions,
                            .fields = {{"percent", FieldType::kNumber}}};
  Workers of_writer(1, builder);
  OpenTick open(spec, of_writer);
  const std::vector<uint64_t> ids = FirstNumbers(kCrowd);
  const std::vector<double> coordinates = cloud.Generate(kCrowd, random);
  std::vector<double> percents(kCrowd);
  for (size_t i = 0; i < kCrowd; ++i) percents[i] = static_cast<double>(i % 100);
  const Field field{.name = "percent", .numbers = percents};
  open.Apply({.ids = {.numbers = ids}, .coordinates = coordinates, .fields = {&field, 1}});
  open.Close();
  Workers workers(1);
  const auto plan = MakePlan(
      {PrepareOrThrow(spec, query, workers), open.last_closed(), nullptr, workers}, workers);
  const std::atomic<bool> never_cancelled = false;
  Chunk chunk;
  WorkCounts work;
  Dispatcher dispatcher(*plan, 1, nullptr);
  for (std::optional<Job> job = dispatcher.NextJob(); job; job = dispatcher.NextJob()) {
    dispatcher.JobFinished(*job, plan->Fill(*job, never_cancelled, chunk), 1);
    work.nodes_visited += chunk.work.nodes_visited;
    work.distances += chunk.work.distances;
    work.windows += chunk.work.windows;
    work.second_rounds += chunk.work.second_rounds;
    work.near_ties += chunk.work.near_ties;
    work.direct_searches += chunk.work.direct_searches;
  }
  return work;
}

using CloudWorkTest = ::testing::TestWithParam<Cloud>;

TEST_P(CloudWorkTest, AQueryVisitsAFewLeavesWorthOfPoints) {
  const WorkCounts work = WorkOf(GetParam(), {.centers = AllObjects(), .k = 8});
  EXPECT_LT((work.distances + work.nodes_visited) / kCrowd, 1500);
}

TEST_P(CloudWorkTest, SoItDoesInATreeThatTheDeviceBuilt) {
  const auto builder = AcceleratorFor({Backend::kGpu});
  const WorkCounts work = WorkOf(GetParam(), {.centers = AllObjects(), .k = 8}, builder);
  EXPECT_LT((work.distances + work.nodes_visited) / kCrowd, 1500);
  EXPECT_GT(builder->totals().work.launches, 0);
  EXPECT_EQ(builder->totals().failures, 0);
}

// Above 5 dimensions, any exact search of scattered points exceeds these limits.
INSTANTIATE_TEST_SUITE_P(Clouds, CloudWorkTest, ::testing::ValuesIn(CloudsUpTo(5)),
                         ::testing::PrintToStringParamName());

TEST(WorkTest, ScatteredObjectsStayOnTheTunedPath) {
  const WorkCounts work = WorkOf(CloudNamed("Uniform2D"), {.centers = AllObjects(), .k = 32});
  // Each SIMD lane tests the candidates of all lanes, so wider vectors compute more distances.
  const size_t lanes = KernelsFor(2).lanes;
  EXPECT_LT(work.distances, (110 + 6 * lanes) * kCrowd);
  EXPECT_LT(WorkOf(CloudNamed("Uniform2D"), {.centers = AllObjects(), .k = 1}).distances,
            (30 + 4 * lanes) * kCrowd);
  EXPECT_LT(work.second_rounds * lanes, kCrowd * 2 / 3);
  EXPECT_LT(work.windows, kCrowd / 50);
  EXPECT_LT(work.near_ties + work.direct_searches, kCrowd / 200);
}

TEST(WorkTest, PilesAndLinesTakeNoMoreThanScatteredObjects) {
  const NearestQuery query{.centers = AllObjects(), .k = 32};
  const uint64_t scattered = WorkOf(CloudNamed("Uniform2D"), query).distances;
  EXPECT_LE(WorkOf(CloudNamed("TwoSpots2D"), query).distances, scattered);
  EXPECT_LE(WorkOf(CloudNamed("VerticalLine2D"), query).distances, scattered);
}

TEST(WorkTest, AKdTreeIsWalkedInGroupsAndPrunesMostOfItself) {
  const WorkCounts work = WorkOf(CloudNamed("Uniform9D"), {.centers = AllObjects(), .k = 10});
  EXPECT_LT(work.distances / kCrowd, kCrowd / 6);
  EXPECT_LT(work.direct_searches, kCrowd / 1000);
}

TEST(WorkTest, AFilterThatFewPassCostsNoMoreThanNone) {
  NearestQuery query{.centers = AllObjects(), .k = 32};
  const uint64_t unfiltered = WorkOf(CloudNamed("Uniform2D"), query).distances;
  for (const double most : {49, 0}) {
    query.where = {{"percent", Condition::Range{.max = most}}};
    EXPECT_LT(WorkOf(CloudNamed("Uniform2D"), query).distances, 2 * unfiltered) << most;
  }
}

TEST(WorkTest, SubtreesInsideAShapeAreTakenUntested) {
  // The cloud fills the square, and each shape holds more than half of it.
  Random random;
  const std::vector<double> sample = CloudNamed("Uniform2D").Generate(1000, random);
  const auto [least, most] = std::ranges::minmax(sample);
  const double low = std::lerp(least, most, 0.05);
  const double high = std::lerp(least, most, 0.95);
  const double radius = (high - low) / 2;
  const std::vector<double> center = {low + radius, low + radius};
  const std::vector<double> ring = {low, low, high, low, high, high, low + radius, high};
  const Polygon polygon{{{ring}}};
  for (const Shapes& shapes :
       {Shapes(Balls{Points{center}, {&radius, 1}}), Shapes(Polygons{{&polygon, 1}}),
        Shapes(Boxes{{std::span(ring).first(2)}, {std::span(ring).subspan(4, 2)}})}) {
    const WorkCounts work = WorkOf(CloudNamed("Uniform2D"), WithinQuery{.shapes = shapes});
    EXPECT_GT(work.distances, 0) << shapes.index();
    EXPECT_LT(work.distances, kCrowd / 3) << shapes.index();
  }
}

TEST(WorkTest, ManySmallBoxesShareTheirWalksAndPassOverMostOfEachLeaf) {
  constexpr size_t kBoxes = 4000;
  Random random;
  const std::vector<double> lows = CloudNamed("Uniform2D").Generate(kBoxes, random);
  std::vector<double> highs = lows;
  // Each box holds about ten objects.
  for (double& high : highs) high += 32;
  const WorkCounts work =
      WorkOf(CloudNamed("Uniform2D"), WithinQuery{.shapes = Boxes{{lows}, {highs}}});
  EXPECT_LT(work.nodes_visited, 10 * kBoxes);
  EXPECT_LT(work.distances, 60 * kBoxes);
}

TEST_P(CloudWorkTest, CountingWithinAnyRadiusOfEveryObjectIsNotQuadratic) {
  for (const double radius : {0.0, 1e300}) {
    const WorkCounts work = WorkOf(
        GetParam(), WithinQuery{.shapes = Balls{AllObjects(), {&radius, 1}}, .count_only = true});
    EXPECT_LT((work.distances + work.nodes_visited) / kCrowd, 1500) << radius;
  }
}

TEST(WorkTest, ALoneQueryGetsADirectSearch) {
  const std::vector<double> point = {3, 4};
  const WorkCounts work = WorkOf(CloudNamed("Uniform2D"), {.centers = Points{point}, .k = 5});
  EXPECT_EQ(work.direct_searches, 1);
  EXPECT_EQ(work.windows, 0);
  EXPECT_LE(work.distances, 4 * kMaxLeafSize);
}

}  // namespace
}  // namespace dunlin::internal
