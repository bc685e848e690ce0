// Bugs that users have reported in other systems, with the right answers written out.
#include <cmath>
#include <vector>

#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/great_circle.h"

namespace dunlin::internal {
namespace {

using NearestTest = BackendFixture;

TEST_P(NearestTest, ExcludesSelfAmongColocatedObjects) {
  Create();
  Put({0, 0, 0, 0, 5, 5});
  const Table rows = Ask({.centers = AllObjects(), .k = 1});
  ASSERT_EQ(rows.size(), 3);
  EXPECT_THAT(NumbersOf(rows[0]), ElementsAre(2));
  EXPECT_THAT(NumbersOf(rows[1]), ElementsAre(1));
  EXPECT_THAT(NumbersOf(rows[2]), ElementsAre(1));
}

TEST_P(NearestTest, GivesTiesOnALatticeToTheLowerId) {
  constexpr uint64_t kSide = 40;
  std::vector<double> lattice;
  for (uint32_t y = 0; y < kSide; ++y) {
    for (uint32_t x = 0; x < kSide; ++x) lattice.insert(lattice.end(), {1.0 * x, 1.0 * y});
  }
  Create();
  Put(lattice);
  backend.ForEachVariant([&] {
    const Table rows = Ask({.centers = AllObjects(), .k = 3});
    for (uint64_t y = 1; y + 1 < kSide; ++y) {
      for (uint64_t id = y * kSide + 2; id < (y + 1) * kSide; ++id) {
        ASSERT_THAT(NumbersOf(rows[id - 1]), ElementsAre(id - kSide, id - 1, id + 1));
      }
    }
  });
}

TEST_P(NearestTest, AnswersAHundredThousandObjectsOnEachOfTwoSpots) {
  std::vector<double> spots;
  for (int i = 0; i < 100'000; ++i) spots.insert(spots.end(), {0, 0, 9, 9});
  Create();
  Put(spots);
  const Table rows = Ask({.centers = AllObjects(), .k = 2});
  ASSERT_EQ(rows.size(), 200'000);
  for (const OwnedRow& row : rows) {
    const uint64_t id = row.query_id.number;
    const uint64_t lowest = 2 - id % 2;
    std::vector<uint64_t> expected = {lowest, lowest + 2, lowest + 4};
    std::erase(expected, id);
    expected.resize(2);
    ASSERT_EQ(NumbersOf(row), expected) << id;
    ASSERT_EQ(AsDoubles(row.distances), std::vector<double>(2, 0));
  }
}

TEST_P(NearestTest, GivesShortOrEmptyRowsWithoutPadding) {
  Create();
  EXPECT_THAT(AskAt({0, 0}, 5).ids, IsEmpty());
  EXPECT_THAT(Ask({.centers = AllObjects(), .k = 5}), IsEmpty());
  Put({1, 0});
  EXPECT_THAT(Ask({.centers = AllObjects(), .k = 5}).at(0).ids, IsEmpty());
  Put({1, 0, 2, 0});
  EXPECT_THAT(NumbersOf(AskAt({0, 0}, kMaxK)), ElementsAre(1, 2));
}

TEST_P(NearestTest, LosesNoPrecisionFarFromTheOrigin) {
  Create();
  Put({400'000, 400'000, 400'000, 400'001, 400'000, 400'005});
  const Table rows = Ask({.centers = AllObjects(), .k = 2});
  EXPECT_THAT(AsDoubles(rows.at(0).distances), ElementsAre(1, 5));
  EXPECT_THAT(AsDoubles(rows.at(1).distances), ElementsAre(1, 4));
  EXPECT_THAT(AsDoubles(rows.at(2).distances), ElementsAre(4, 5));
}

TEST_P(NearestTest, IncludesTheNeighborWhoseDistanceIsPassedBack) {
  Random random;
  for (const std::string name : {"Uniform2D", "Uniform3D", "Globe", "CityAndNullIsland"}) {
    const Cloud& cloud = CloudNamed(name);
    Create(cloud.space, cloud.dimensions);
    Put(cloud.Generate(30, random));
    for (int trial = 0; trial < 100; ++trial) {
      const std::vector<double> center = CloudNamed(name).Generate(9, random);
      const std::vector<double> point(center.begin(), center.begin() + cloud.dimensions);
      const double fourth = AsDoubles(AskAt(point, 4).distances).back();
      ASSERT_GE(AskAt(point, 10, fourth).ids.size(), 4) << name;
      ASSERT_LT(AskAt(point, 10, std::nextafter(fourth, 0)).ids.size(), 4) << name;
    }
    OrThrow(engine.DeleteCollection("c"));
  }
}

TEST_P(NearestTest, FindsARemovedAndReaddedObjectOnlyAtItsNewPlace) {
  Create();
  Put({0, 0, 10, 0});
  const std::vector<uint64_t> first = {1};
  Apply({.removed = {.numbers = first}, .end_tick = true});
  EXPECT_THAT(NumbersOf(AskAt({0, 0}, 5)), ElementsAre(2));
  Put({30, 0});
  EXPECT_THAT(NumbersOf(AskAt({0, 0}, 5)), ElementsAre(2, 1));
  EXPECT_THAT(AsDoubles(AskAt({0, 0}, 5).distances), ElementsAre(10, 30));
}

TEST_P(NearestTest, AnswersMoreThan65535Queries) {
  constexpr size_t kQueries = 70'000;
  std::vector<double> points;
  for (uint32_t i = 0; i < kQueries; ++i) points.insert(points.end(), {1.0 * i, 0});
  Create();
  Put({0, 0});
  const Table rows = Ask({.centers = Points{points}, .k = 1});
  ASSERT_EQ(rows.size(), kQueries);
  for (size_t i = 0; i < kQueries; ++i) {
    ASSERT_EQ(rows[i].query_index, i);
    ASSERT_EQ(AsDoubles(rows[i].distances).at(0), i);
  }
}

TEST_P(NearestTest, AnswersMoreThanTwoToThe32Neighbors) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "it takes minutes under AddressSanitizer";
#endif
  if (backend.is_simulated()) GTEST_SKIP() << "it takes hours under the harness";
  constexpr size_t kQueries = (size_t{1} << 32) / kMaxK + 100;
  std::vector<double> line;
  for (uint32_t x = 1; x <= kMaxK; ++x) line.insert(line.end(), {1.0 * x, 0});
  Create();
  Put(line);
  const std::vector<double> origins(2 * kQueries, 0);
  std::vector<bool> right(kQueries);
  uint64_t neighbors = 0;
  MatchStream stream = OrThrow(Newest().Nearest({.centers = Points{origins}, .k = kMaxK}));
  while (const auto matches = stream.Next()) {
    neighbors += matches->ids.size();
    ForEachRow(*matches, [&](const Row& row) {
      right[row.query_index] = row.ids.numbers.back() == kMaxK && row.distances.back() == kMaxK;
    });
  }
  EXPECT_EQ(neighbors, kQueries * kMaxK);
  EXPECT_EQ(std::ranges::count(right, true), kQueries);
}

TEST_P(NearestTest, LosesNoObjectToARadiusLargerThanTheGlobe) {
  Create(Space::kGeographic);
  Put({0, 0, 180, 0, -180, 0, 0, 90, 0, -90, 179.999, 0.001});
  for (const double radius : {20'015'115.0, 4e7, 5e7, 1e300}) {
    EXPECT_EQ(AskAt({0, 0}, 10, radius).ids.size(), 6) << radius;
  }
}

TEST_P(NearestTest, LooksAcrossThePoleAndTheAntimeridian) {
  Create(Space::kGeographic);
  Put({90, 85, 179.9, 0, -170, 0});
  const OwnedRow polar = AskAt({-45, 65.5}, 3, 5e6);
  EXPECT_THAT(NumbersOf(polar), ElementsAre(1));
  EXPECT_NEAR(AsDoubles(polar.distances).at(0), GreatCircleMeters({-45, 65.5}, {90, 85}), 1e-7);
  EXPECT_THAT(NumbersOf(AskAt({-179.9, 0}, 2)), ElementsAre(2, 3));
}

TEST_P(NearestTest, OrdersTiedNamesBytewise) {
  OrThrow(
      engine.CreateCollection({.name = "c", .space = Space::kEuclidean, .id_type = IdType::kName}));
  const std::vector<std::string_view> names = {"é", "b", "9", "10", "B", "ba"};
  const std::vector<double> spot(2 * names.size(), 0);
  Apply({.ids = {.names = names}, .coordinates = spot, .end_tick = true});
  std::string order;
  for (const OwnedId& id : AskAt({1, 1}, 9).ids) order += id.name + ' ';
  EXPECT_EQ(order, "10 9 B b ba é ");
}

INSTANTIATE_TEST_SUITE_P(, NearestTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace dunlin::internal
