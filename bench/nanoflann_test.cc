// Collections too large for brute force, against nanoflann.
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "bench/nanoflann_peer.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

using LargeCollectionTest = BackendFixture;

// Large enough for the parallel sort, the parallel update, and many chunks.
TEST_P(LargeCollectionTest, AgreesWithNanoflannAfterEveryObjectMoves) {
  constexpr size_t kCount = 150'000;
  constexpr uint32_t kK = 12;
  Random random;
  Create();
  for (const std::string name : {"Uniform2D", "Clusters2D", "Strays2D"}) {
    const std::vector<double> coordinates = CloudNamed(name).Generate(kCount, random);
    Put(coordinates);
    std::vector<double> expected = RunNanoflann<2>(coordinates, kK, 16, 2).kth_squared;
    for (double& value : expected) value = std::sqrt(value);
    std::vector<double> actual(kCount, -1);
    MatchStream stream = OrThrow(Newest().Nearest({.centers = AllObjects(), .k = kK}));
    while (const auto matches = stream.Next()) {
      ForEachRow(*matches,
                 [&](const Row& row) { actual[row.query_id.number - 1] = row.distances.back(); });
    }
    EXPECT_TRUE(actual == expected) << name;
  }
}

TEST_P(LargeCollectionTest, AgreesWithNanoflannOnABallAroundEveryObject) {
  if (backend.is_simulated()) GTEST_SKIP() << "it takes minutes under the harness";
  constexpr size_t kCount = 150'000;
  constexpr double kRadius = 5;
  Random random;
  Create();
  const std::vector<double> coordinates = CloudNamed("Uniform2D").Generate(kCount, random);
  Put(coordinates);
  std::vector<uint32_t> counts(kCount);
  MatchStream stream = OrThrow(Newest().Within({.shapes = Balls{AllObjects(), {&kRadius, 1}}}));
  while (const auto matches = stream.Next()) {
    ForEachRow(*matches, [&](const Row& row) { counts[row.query_id.number - 1] += row.count; });
  }
  EXPECT_GT(std::ranges::max(counts), 5);
  EXPECT_TRUE(counts == RunNanoflannBalls(coordinates, kRadius, 16, 2).counts);
}

INSTANTIATE_TEST_SUITE_P(, LargeCollectionTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace dunlin::internal
