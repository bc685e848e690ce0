// Range queries whose answers can be written out. exactness_test.cc has those against brute force.
#include <cmath>
#include <vector>

#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class WithinTest : public BackendFixture {
 protected:
  std::vector<uint64_t> InBall(const std::vector<double>& center, double radius) const {
    return NumbersOf(AskWithin({.shapes = Balls{Points{center}, {&radius, 1}}}).at(0));
  }
  std::vector<uint64_t> InBox(const std::vector<double>& low,
                              const std::vector<double>& high) const {
    return NumbersOf(AskWithin({.shapes = Boxes{{low}, {high}}}).at(0));
  }
  std::vector<uint64_t> InPolygon(const std::vector<std::vector<double>>& rings) const {
    Polygon polygon;
    for (const std::vector<double>& ring : rings) polygon.rings.push_back({ring});
    return NumbersOf(AskWithin({.shapes = Polygons{{&polygon, 1}}}).at(0));
  }
};

TEST_P(WithinTest, GivesAnEmptyRowInAnEmptyCollectionAndNoRowForNoShape) {
  Create();
  EXPECT_THAT(InBall({0, 0}, 1), IsEmpty());
  EXPECT_THAT(InBox({0, 0}, {1, 1}), IsEmpty());
  EXPECT_THAT(InPolygon({{0, 0, 1, 0, 0, 1}}), IsEmpty());
  Put({0, 0});
  for (const Shapes& none : {Shapes(Balls{Points()}), Shapes(Boxes()), Shapes(Polygons())}) {
    EXPECT_THAT(AskWithin({.shapes = none}), IsEmpty());
  }
}

TEST_P(WithinTest, ABallAroundAnObjectHoldsThoseOnItsSpotButNotItself) {
  Create();
  Put({0, 0, 0, 0, 5, 5});
  const double radius = 0;
  const Table rows = AskWithin({.shapes = Balls{AllObjects(), {&radius, 1}}});
  EXPECT_THAT(NumbersOf(rows.at(0)), ElementsAre(2));
  EXPECT_THAT(NumbersOf(rows.at(1)), ElementsAre(1));
  EXPECT_THAT(NumbersOf(rows.at(2)), IsEmpty());
  EXPECT_THAT(InBall({0, 0}, 0), ElementsAre(1, 2));
}

TEST_P(WithinTest, TheFourthNeighborsDistanceAsARadiusIncludesIt) {
  Random random;
  for (const std::string name : {"Uniform2D", "Uniform3D", "Globe", "CityAndNullIsland"}) {
    const Cloud& cloud = CloudNamed(name);
    Create(cloud.space, cloud.dimensions);
    Put(cloud.Generate(30, random));
    for (int trial = 0; trial < 100; ++trial) {
      std::vector<double> center = cloud.Generate(9, random);
      center.resize(cloud.dimensions);
      const OwnedRow nearest = AskAt(center, 4);
      const double distance = AsDoubles(nearest.distances).back();
      const auto has_the_fourth = ::testing::Contains(nearest.ids.back().number);
      ASSERT_THAT(InBall(center, distance), has_the_fourth) << name;
      if (distance == 0) continue;
      ASSERT_THAT(InBall(center, std::nextafter(distance, 0)), ::testing::Not(has_the_fourth));
    }
    OrThrow(engine.DeleteCollection("c"));
  }
}

TEST_P(WithinTest, ALargerRadiusNeverLosesAnObjectEvenBeyondTheGlobe) {
  Random random;
  std::vector<double> places = CloudNamed("Globe").Generate(1000, random);
  places.insert(places.end(), {180, 0, -180, 0, 0, 90, 0, -90});
  Create(Space::kGeographic);
  Put(places);
  std::vector<uint64_t> before;
  for (int megameters = 0; megameters <= 50; ++megameters) {
    const std::vector<uint64_t> found = InBall({0, 0}, 1e6 * megameters);
    ASSERT_TRUE(std::ranges::includes(found, before)) << megameters;
    ASSERT_EQ(found.size() == 1004, megameters > 20) << megameters;
    before = found;
  }
  EXPECT_EQ(InBall({0, 0}, 1e300), before);
}

TEST_P(WithinTest, ABallReachesAcrossThePoleAndTheAntimeridian) {
  Create(Space::kGeographic);
  Put({90, 85, 179.9, 0, -170, 0});
  EXPECT_THAT(InBall({-45, 65.5}, 5e6), ElementsAre(1));
  EXPECT_THAT(InBall({-179.9, 0}, 30e3), ElementsAre(2));
}

TEST_P(WithinTest, ABoxWhoseWestExceedsItsEastCrossesTheAntimeridian) {
  Create(Space::kGeographic);
  Put({175, 0, -175, 0, 0, 0, 170, 10, -170, -10, 175, 11});
  EXPECT_THAT(InBox({170, -10}, {-170, 10}), ElementsAre(1, 2, 4, 5));
  EXPECT_THAT(InBox({-170, -10}, {170, 10}), ElementsAre(3, 4, 5));
}

TEST_P(WithinTest, AnObjectAtAPoleOrOnTheAntimeridianIsFoundUnderAnyOfItsNames) {
  Create(Space::kGeographic);
  Put({-120, 90, -180, 5, 180, 5, 0, -90});
  EXPECT_THAT(InBox({10, 80}, {20, 90}), ElementsAre(1));
  EXPECT_THAT(InBox({170, 0}, {180, 10}), ElementsAre(2, 3));
  EXPECT_THAT(InBox({-180, -90}, {180, 90}), ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(InPolygon({{-180, 0, -170, 5, -180, 10}}), ElementsAre(2, 3));
  EXPECT_THAT(InPolygon({{50, -80, 60, -80, 55, -90}}), ElementsAre(4));
}

TEST_P(WithinTest, APolygonHoldsItsOutlineAndTheEdgeOfItsHoleButNotTheHole) {
  Create();
  // A corner, an edge, the inside, the hole's edge, the hole, and the outside.
  Put({0, 0, 5, 0, 2, 2, 4, 5, 5, 5, 11, 5});
  const std::vector<double> hole = {4, 4, 6, 4, 6, 6, 4, 6};
  EXPECT_THAT(InPolygon({{0, 0, 10, 0, 10, 10, 0, 10}, hole}), ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(InPolygon({{0, 0, 0, 10, 10, 10, 10, 0, 0, 0}, hole}), ElementsAre(1, 2, 3, 4));
}

// A few rows are far longer than a chunk, and far longer than sampling the batch predicts.
TEST_P(WithinTest, LongRowsContinueInLaterChunksWithNothingLostOrRepeated) {
  constexpr uint64_t kObjects = 120'000;
  constexpr size_t kBalls = 3000;
  std::vector<double> line;
  for (uint32_t x = 1; x <= kObjects; ++x) line.insert(line.end(), {1.0 * x, 0});
  Create();
  Put(line);
  std::vector<double> centers;
  std::vector<double> radii;
  for (uint32_t i = 0; i < kBalls; ++i) {
    centers.insert(centers.end(), {1 + 40.0 * i, 0});
    radii.push_back(i % 499 == 0 ? 70'000 + i : i % 5);
  }
  std::vector<std::vector<uint64_t>> found(kBalls);
  size_t parts = 0;
  size_t wrong_distances = 0;
  MatchStream stream = OrThrow(Newest().Within({.shapes = Balls{Points{centers}, radii}}));
  while (const auto matches = stream.Next()) {
    EXPECT_LT(matches->ids.size() * (sizeof(uint64_t) + sizeof(double)), 2 << 20);
    ForEachRow(*matches, [&](const Row& row) {
      ++parts;
      for (size_t i = 0; i < row.count; ++i) {
        const uint64_t id = found[row.query_index].emplace_back(row.ids.numbers[i]);
        const double distance = std::abs(static_cast<double>(id) - centers[2 * row.query_index]);
        wrong_distances += row.distances[i] == distance ? 0 : 1;
      }
    });
  }
  EXPECT_GT(parts, kBalls);
  EXPECT_EQ(wrong_distances, 0);
  const Table counts = AskWithin({.shapes = Balls{Points{centers}, radii}, .count_only = true});
  for (size_t i = 0; i < kBalls; ++i) {
    const auto first = static_cast<uint64_t>(std::max(centers[2 * i] - radii[i], 1.0));
    const auto last = std::min(static_cast<uint64_t>(centers[2 * i] + radii[i]), kObjects);
    std::vector<uint64_t> expected(last + 1 - first);
    std::iota(expected.begin(), expected.end(), first);
    ASSERT_TRUE(found[i].size() == expected.size()) << i;
    std::vector<bool> seen(kObjects + 1);
    for (const uint64_t id : found[i]) seen[id] = true;
    ASSERT_TRUE(std::ranges::all_of(expected, [&](uint64_t id) { return seen[id]; })) << i;
    ASSERT_EQ(counts[i].count, expected.size()) << i;
  }
}

INSTANTIATE_TEST_SUITE_P(, WithinTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace dunlin::internal
