// Collections with more than 3 dimensions. The clouds of exactness_test.cc cover them too.
#include <algorithm>
#include <string>
#include <vector>

#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class DimensionsTest : public BackendFixture {
 protected:
  // Compares the engine's answer with the oracle's, in a temporary collection of `points`.
  void ExpectExact(uint32_t dimensions, const std::vector<double>& points,
                   const NearestQuery& query) {
    Create(Space::kEuclidean, dimensions);
    Put(points);
    Oracle oracle(Space::kEuclidean, dimensions);
    const std::vector<uint64_t> ids = FirstNumbers(points.size() / dimensions);
    oracle.Apply({.ids = {.numbers = ids}, .coordinates = points, .end_tick = true});
    EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "")
        << ids.size() << " in " << dimensions << "-D";
    OrThrow(engine.DeleteCollection("c"));
  }

  std::vector<double> Draw(size_t values) {
    std::vector<double> drawn(values);
    for (double& value : drawn) value = random.Normal(1);
    return drawn;
  }

  Random random;
};

TEST_P(DimensionsTest, EveryNumberOfThemIsExact) {
  const std::vector<uint64_t> members = FirstNumbers(100);
  for (uint32_t dimensions = 4; dimensions <= kMaxDimensions; ++dimensions) {
    ExpectExact(dimensions, Draw(size_t{1300} * dimensions),
                {.centers = Members{{.numbers = members}}, .k = 3});
  }
}

TEST_P(DimensionsTest, FewerPointsThanALeafOrJustMoreAreExact) {
  const std::vector<double> centers = Draw(size_t{7} * 30);
  for (const size_t count : {0, 1, 2, 10, 63, 64, 65, 129}) {
    ExpectExact(7, Draw(7 * count), {.centers = AllObjects(), .k = 10});
    ExpectExact(7, Draw(7 * count), {.centers = Points{centers}, .k = 10});
  }
}

TEST_P(DimensionsTest, QueriesFarOutsideTinyDataAreExact) {
  std::vector<double> points = Draw(size_t{8} * 1500);
  std::vector<double> centers = Draw(size_t{8} * 40);
  for (double& value : points) value *= 1e-20;
  for (size_t i = 0; i < centers.size(); ++i) {
    centers[i] *= std::pow(10, static_cast<int>(i / 8) - 26);
  }
  ExpectExact(8, points, {.centers = Points{centers}, .k = 4});
}

// The two corner points make the quantization step of Float32Tree's 7-bit coordinates 1. The other
// points crowd around a half step, so that rounding moves a point's neighbors away from it on any
// number of axes.
TEST_P(DimensionsTest, NeighborsThatRoundApartAreFound) {
  for (const uint32_t dimensions : {4, 5}) {
    std::vector<double> points = Draw(size_t{400} * dimensions);
    for (double& value : points) value = 0.5 + value / 100;
    std::fill_n(points.begin(), dimensions, -63);
    std::fill_n(points.rbegin(), dimensions, 63);
    ExpectExact(dimensions, points, {.centers = AllObjects(), .k = 10});
  }
}

TEST_P(DimensionsTest, BothZerosAreOneSpot) {
  std::vector<double> points(size_t{4} * 500);
  for (double& value : points) value = random.Among({0.0, -0.0});
  ExpectExact(4, points, {.centers = AllObjects(), .k = 4});
}

INSTANTIATE_TEST_SUITE_P(, DimensionsTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

using DimensionLimitsTest = EngineFixture;

TEST_F(DimensionLimitsTest, RefusesTooManyAndPointsOfTheWrongLength) {
  EXPECT_FAILS(engine.CreateCollection({.name = "c", .space = Space::kEuclidean, .dimensions = 33}),
               "INVALID_ARGUMENT: spec.dimensions: 33 is outside 2..32");
  Create(Space::kEuclidean, 5);
  const std::vector<double> four = {1, 2, 3, 4};
  EXPECT_FAILS(Newest().Nearest({.centers = Points{four}, .k = 1}),
               "INVALID_ARGUMENT: centers.points.coordinates: 4 values are not a whole number of "
               "5-D points");
  EXPECT_THAT(Outcome(Newest().Within({.shapes = Boxes{{four}, {four}}})),
              HasSubstr("not a whole number of 5-D points"));
}

}  // namespace
}  // namespace dunlin::internal
