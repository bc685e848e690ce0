// Ids and distance bits against brute force, on every instruction set and back end.
#include <cmath>
#include <string>
#include <tuple>
#include <vector>

#include "core/geometry/metric.h"
#include "core/search/kernels.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/shape_maker.h"

namespace dunlin::internal {
namespace {

class CloudTest : public ::testing::WithParamInterface<std::tuple<BackendCase, Cloud>>,
                  public EngineFixture {
 protected:
  CloudTest() : EngineFixture(std::get<BackendCase>(GetParam())) {}

  void Fill(size_t count) {
    Create(cloud.space, cloud.dimensions);
    coordinates = cloud.Generate(count, random);
    // Sparse, so that an id cannot pass for an index.
    for (size_t i = 0; i < count; ++i) ids.push_back(random.Bits());
    const Batch batch{.ids = {.numbers = ids}, .coordinates = coordinates, .end_tick = true};
    Apply(batch);
    oracle.Apply(batch);
  }

  void ExpectExact(const NearestQuery& query) {
    const Table expected = oracle.Nearest(query);
    backend.ForEachVariant([&] {
      EXPECT_EQ(Difference(RowsOf(OrThrow(Newest().Nearest(query))), expected), "")
          << InstructionSet() << ", k = " << query.k;
    });
  }

  void ExpectExactWithin(const Shapes& shapes) {
    Table expected = oracle.Within({.shapes = shapes});
    backend.ForEachVariant([&] {
      EXPECT_EQ(Difference(AskWithin({.shapes = shapes}), expected), "")
          << InstructionSet() << ", kind " << shapes.index();
    });
    for (OwnedRow& row : expected) row = {row.query_index, row.query_id, row.missing, row.count};
    EXPECT_EQ(Difference(AskWithin({.shapes = shapes, .count_only = true}), expected), "");
  }

  const Cloud& cloud = std::get<Cloud>(GetParam());
  Random random;
  Oracle oracle{cloud.space, cloud.dimensions};
  std::vector<uint64_t> ids;
  std::vector<double> coordinates;
};

TEST_P(CloudTest, EveryObjectGetsItsNearest) {
  Fill(1200);
  for (const uint32_t k : {1, 7, 32}) ExpectExact({.centers = AllObjects(), .k = k});
}

TEST_P(CloudTest, PointsAndMembersGetTheirsAtEveryK) {
  Fill(4500);
  const std::vector<double> points = cloud.Generate(40, random);
  for (const uint32_t k : {2, 15, 16, 63, 200, 1000}) {
    ExpectExact({.centers = Points{points}, .k = k});
    ExpectExact({.centers = Members{{.numbers = std::span(ids).first(40)}}, .k = k + 1});
  }
  ExpectExact({.centers = Members{{.numbers = std::span(ids).first(6)}}, .k = kMaxK});
  ExpectExact({.centers = Points{std::span(points).first(cloud.dimensions)}, .k = 9});
}

TEST_P(CloudTest, MaxDistanceIncludesItsBoundaryAndNoMore) {
  Fill(700);
  const OwnedRow row = oracle.Nearest({.centers = AllObjects(), .k = 20}).front();
  const double reported = AsDoubles(row.distances)[3];
  for (const double limit : {0.0, reported, std::nextafter(reported, 0.0), 1e300}) {
    ExpectExact({.centers = AllObjects(), .k = 20, .max_distance = limit});
  }
}

using CloudShapeTest = CloudTest;

TEST_P(CloudShapeTest, EveryShapeHoldsItsObjectsAndItsBoundary) {
  Fill(2000);
  // Each ball passes through an object, or misses it by one bit.
  const Members members{{.numbers = std::span(ids).first(12)}};
  std::vector<double> radii;
  for (const OwnedRow& row : oracle.Nearest({.centers = members, .k = 1500})) {
    const double distance = AsDoubles(row.distances)[random.Among({0, 20, 400, 1499})];
    radii.push_back(random.OneIn(3) ? std::nextafter(distance, 0) : distance);
  }
  ExpectExactWithin(Balls{members, radii});
  ShapeMaker maker(cloud, coordinates, random);
  ExpectExactWithin(maker.MakeBoxes(12));
  if (cloud.dimensions == 2 && backend.backend == Backend::kCpu) {
    ExpectExactWithin(maker.MakePolygons(6));
  }
}

TEST_P(CloudShapeTest, EveryObjectGetsThoseInItsBall) {
  Fill(400);
  const Members first{{.numbers = std::span(ids).first(1)}};
  const double radius = AsDoubles(oracle.Nearest({.centers = first, .k = 9})[0].distances).back();
  ExpectExactWithin(Balls{AllObjects(), {&radius, 1}});
}

using CloudCase = CloudTest::ParamType;

// The hybrid back end has no arithmetic of its own.
std::vector<CloudCase> DefaultCases() {
  std::vector<CloudCase> cases;
  for (const Cloud& cloud : Clouds()) {
    cases.emplace_back(Backends()[0], cloud);
    cases.emplace_back(Backends()[1], cloud);
  }
  return cases;
}

// They differ only in kNN, and none has code of its own for 3 dimensions.
std::vector<CloudCase> OtherMethodCases() {
  std::vector<CloudCase> cases;
  for (const BackendCase& each : OtherMethods()) {
    for (const Cloud& cloud : Clouds()) {
      const size_t dimensions =
          TreeDimensions({.space = cloud.space, .dimensions = cloud.dimensions});
      const bool differs =
          MethodFor(each.method, dimensions) != MethodFor(GpuMethod::kAuto, dimensions);
      const bool is_needed =
          each.method == GpuMethod::kGrid || dimensions > 3 || cloud.name == "Poles";
      if (differs && is_needed && cloud.dimensions != 3) cases.emplace_back(each, cloud);
    }
  }
  return cases;
}

std::string NameOfCase(const ::testing::TestParamInfo<CloudCase>& each) {
  return ::testing::PrintToString(std::get<BackendCase>(each.param)) +
         std::get<Cloud>(each.param).name;
}

INSTANTIATE_TEST_SUITE_P(, CloudTest, ::testing::ValuesIn(DefaultCases()), NameOfCase);
INSTANTIATE_TEST_SUITE_P(Methods, CloudTest, ::testing::ValuesIn(OtherMethodCases()), NameOfCase);
INSTANTIATE_TEST_SUITE_P(, CloudShapeTest, ::testing::ValuesIn(DefaultCases()), NameOfCase);

using HistoryTest = BackendFixture;

TEST_P(HistoryTest, RandomUpdatesAndQueriesAgreeWithTheOracle) {
  Random random;
  backend.ForEachVariant([&] {
    for (int history = 0; history < 12; ++history) {
      Engine fresh({.threads = 1 + history % 3, .internal_accelerator = accelerator});
      ASSERT_EQ(RunHistory(SubjectOf(fresh), "history", 25, random), "") << InstructionSet();
    }
  });
}

using LargeCollectionTest = BackendFixture;

// From boxes that share a list of leaves to those with too many for one, in a tree whose last block
// runs into its padding of zeros.
TEST_P(LargeCollectionTest, BoxesOfEverySizeAgreeWithTheOracle) {
  Random random;
  const std::vector<uint64_t> ids = FirstNumbers(50'003);
  std::vector<double> points(3 * ids.size());
  for (double& value : points) value = random.Between(-1000, 0);
  const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  Oracle oracle(Space::kEuclidean, 3);
  oracle.Apply(batch);
  Create(Space::kEuclidean, 3);
  Apply(batch);
  for (const auto& [side, count] : {std::pair(100, 400), std::pair(400, 12), std::pair(1000, 2)}) {
    std::vector<double> lows(size_t{3} * count);
    for (double& low : lows) low = random.Between(-100, 100) - side;
    std::vector<double> highs = lows;
    for (double& high : highs) high += side;
    const WithinQuery query{.shapes = Boxes{{lows}, {highs}}};
    const Table expected = oracle.Within(query);
    const auto check = [&] { EXPECT_EQ(Difference(AskWithin(query), expected), ""); };
    backend.ForEachVariant(check);
  }
}

// Large enough for the parallel k-d build, and for a filter to prune it.
TEST_P(LargeCollectionTest, AFilteredKdTreeAgreesWithTheOracle) {
  Random random;
  const CollectionSpec spec{.name = "c",
                            .space = Space::kEuclidean,
                            .dimensions = 9,
                            .fields = {{"draw", FieldType::kNumber}}};
  const std::vector<uint64_t> ids = FirstNumbers(40'000);
  const std::vector<double> points = CloudNamed("Uniform9D").Generate(ids.size(), random);
  std::vector<double> draws(ids.size());
  for (double& draw : draws) draw = random.Between(0, 1);
  const Field field{.name = "draw", .numbers = draws};
  const Batch batch{
      .ids = {.numbers = ids}, .coordinates = points, .fields = {&field, 1}, .end_tick = true};
  Oracle oracle(spec);
  oracle.Apply(batch);
  OrThrow(engine.CreateCollection(spec));
  Apply(batch);
  for (const double most : {1.0, 0.5, 0.02}) {
    NearestQuery query{.centers = Members{{.numbers = std::span(ids).first(100)}}, .k = 10};
    query.where = {{"draw", Condition::Range{.max = most}}};
    EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "") << most;
  }
}

TEST_P(LargeCollectionTest, TheLastOfManyReportsForAnIdWins) {
  Random random;
  Create();
  Oracle oracle(Space::kEuclidean, 2);
  for (int tick = 0; tick < 3; ++tick) {
    std::vector<uint64_t> ids(60'000);
    for (uint64_t& id : ids) id = random.Below(30'000) << 32;
    if (tick == 2) std::ranges::sort(ids);
    const std::vector<double> coordinates = CloudNamed("Uniform2D").Generate(ids.size(), random);
    const Batch batch{.ids = {.numbers = ids}, .coordinates = coordinates, .end_tick = true};
    Apply(batch);
    oracle.Apply(batch);
    const NearestQuery query{.centers = Members{{.numbers = std::span(ids).last(50)}}, .k = 500};
    EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "");
  }
}

INSTANTIATE_TEST_SUITE_P(, HistoryTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Methods, HistoryTest, ::testing::ValuesIn(OtherMethods()),
                         ::testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, LargeCollectionTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace dunlin::internal
