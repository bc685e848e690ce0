// No input is quadratic. These count work, which unlike time is the same in every run.
#include <atomic>
#include <vector>

#include "core/search/nearest_plan.h"
#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCrowd = 40'000;

WorkCounts WorkOf(const Cloud& cloud, const NearestQuery& query, Accelerator* builder = nullptr) {
  Random random;
  OpenTick open({.space = cloud.space, .dimensions = cloud.dimensions}, builder);
  const std::vector<uint64_t> ids = FirstNumbers(kCrowd);
  const std::vector<double> coordinates = cloud.Generate(kCrowd, random);
  open.Apply({.ids = {.numbers = ids}, .coordinates = coordinates});
  open.Close();
  const NearestPlan plan(open.last_closed(), nullptr, query);
  const std::atomic<bool> never_cancelled = false;
  Chunk chunk;
  plan.Fill({.queries = {{0, static_cast<uint32_t>(plan.shape().rows)}}}, never_cancelled, chunk);
  return chunk.work;
}

using CloudWorkTest = ::testing::TestWithParam<Cloud>;

TEST_P(CloudWorkTest, AQueryVisitsAFewLeavesWorthOfPoints) {
  const WorkCounts work = WorkOf(GetParam(), {.centers = AllObjects(), .k = 8});
  EXPECT_LT((work.distances + work.nodes_visited) / kCrowd, 1500);
}

TEST_P(CloudWorkTest, SoItDoesInATreeThatTheDeviceBuilt) {
  const auto builder = AcceleratorFor({Backend::kGpu});
  const WorkCounts work = WorkOf(GetParam(), {.centers = AllObjects(), .k = 8}, builder.get());
  EXPECT_LT((work.distances + work.nodes_visited) / kCrowd, 1500);
  EXPECT_EQ(builder->totals().work.rebuilds[DeviceWork::kFirstTick], 1);
  EXPECT_EQ(builder->totals().failures, 0);
}

INSTANTIATE_TEST_SUITE_P(Clouds, CloudWorkTest, ::testing::ValuesIn(Clouds()),
                         ::testing::PrintToStringParamName());

TEST(WorkTest, ScatteredObjectsStayOnTheTunedPath) {
  const WorkCounts work = WorkOf(CloudNamed("Uniform2D"), {.centers = AllObjects(), .k = 32});
  EXPECT_LT(work.distances, 260 * kCrowd);
  EXPECT_LT(work.filter_passes, kCrowd + kCrowd / 10);
  EXPECT_LT(work.windows, kCrowd / 50);
  EXPECT_LT(work.close_calls + work.direct_searches, kCrowd / 200);
}

TEST(WorkTest, PilesAndLinesTakeNoMoreThanScatteredObjects) {
  const NearestQuery query{.centers = AllObjects(), .k = 32};
  const uint64_t scattered = WorkOf(CloudNamed("Uniform2D"), query).distances;
  EXPECT_LE(WorkOf(CloudNamed("TwoSpots2D"), query).distances, scattered);
  EXPECT_LE(WorkOf(CloudNamed("VerticalLine2D"), query).distances, scattered);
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
