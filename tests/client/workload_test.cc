#include "client/load/workload.h"

#include <cmath>
#include <set>
#include <utility>
#include <vector>

#include "client/load/spot_check.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

TEST(WorkloadTest, EveryObjectMovesWithinTheSquareAndTheSpeedLimit) {
  for (const auto& [name, kind] : WorkloadKinds()) {
    Workload workload(kind, 2000, 1, /*shuffled=*/false);
    const std::span<const double> now = workload.coordinates();
    for (int tick = 0; tick < 30; ++tick) {
      const std::vector<double> before(now.begin(), now.end());
      workload.Advance();
      for (size_t i = 0; i < now.size(); i += 2) {
        const double step = std::hypot(now[i] - before[i], now[i + 1] - before[i + 1]);
        ASSERT_TRUE(step > 0 && step <= kWorkloadMaxSpeed + 1e-9) << name << ' ' << step;
        ASSERT_TRUE(std::min(now[i], now[i + 1]) >= 0 &&
                    std::max(now[i], now[i + 1]) <= kWorkloadSide)
            << name;
      }
    }
  }
}

TEST(WorkloadTest, HotspotsAndStreetsLeaveMuchOfTheSquareEmpty) {
  const auto occupied_cells = [](WorkloadKind kind) {
    const Workload workload(kind, 100'000, 1, /*shuffled=*/false);
    const std::span<const double> points = workload.coordinates();
    std::set<std::pair<int, int>> cells;
    for (size_t i = 0; i < points.size(); i += 2) {
      cells.emplace(static_cast<int>(points[i] / 75), static_cast<int>(points[i + 1] / 75));
    }
    return static_cast<double>(cells.size());
  };
  const double uniform = occupied_cells(WorkloadKind::kUniform);
  EXPECT_LT(occupied_cells(WorkloadKind::kHotspots), 0.9 * uniform);
  EXPECT_LT(occupied_cells(WorkloadKind::kStreets), 0.9 * uniform);
}

TEST(WorkloadTest, TheSeedFixesTheHistory) {
  const auto second_tick = [](uint64_t seed) {
    Workload workload(WorkloadKind::kStreets, 50, seed, /*shuffled=*/true);
    workload.Advance();
    return std::vector(workload.coordinates().begin(), workload.coordinates().end());
  };
  EXPECT_EQ(second_tick(4), second_tick(4));
  EXPECT_NE(second_tick(4), second_tick(5));
}

TEST(SpotCheckTest, NoticesAWrongIdOrderOrBit) {
  const std::vector<uint64_t> ids = {3, 0, 1, 2};
  const std::vector<double> points = {-1, 0, 0, 0, 1, 0, 0, 5};
  const auto agrees = [&](const SampledRow& row) {
    return AgreesWithBruteForce(row, ids, points, {.k = 2});
  };
  EXPECT_TRUE(agrees({0, {1, 3}, {1, 1}}));
  EXPECT_FALSE(agrees({0, {3, 1}, {1, 1}}));
  EXPECT_FALSE(agrees({0, {1, 2}, {1, 5}}));
  EXPECT_FALSE(agrees({0, {1}, {1}}));
  EXPECT_FALSE(agrees({0, {1, 3}, {1, std::nextafter(1.0, 2)}}));
}

TEST(SpotCheckTest, TakesABallInAnyOrderAndHeedsTheFilter) {
  const std::vector<uint64_t> ids = {3, 0, 1, 2};
  const std::vector<double> points = {-1, 0, 0, 0, 1, 0, 0, 5};
  EXPECT_TRUE(AgreesWithBruteForce({0, {2, 3, 1}, {5, 1, 1}}, ids, points, {.radius = 5}));
  EXPECT_FALSE(AgreesWithBruteForce({0, {3, 1}, {1, 1}}, ids, points, {.radius = 5}));
  EXPECT_TRUE(AgreesWithBruteForce({0, {1, 2}, {1, 5}}, ids, points, {.k = 2, .groups = 3}));
  EXPECT_FALSE(AgreesWithBruteForce({0, {1, 3}, {1, 1}}, ids, points, {.k = 2, .groups = 3}));
}

}  // namespace
}  // namespace dunlin::internal
