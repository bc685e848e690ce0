// The features that let a query be split across replicas: regions of centers, and reading an exact
// tick.
#include <vector>

#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

using RegionTest = BackendFixture;

// The other regions come from the CPU's tree, as they might from another replica's.
TEST_P(RegionTest, RegionsOfAnyBackEndsMakeUpTheWholeAnswer) {
  Random random;
  for (const char* const name : {"Strays2D", "Poles", "DistantClusters9D"}) {
    const Cloud& cloud = CloudNamed(name);
    const std::vector<uint64_t> ids = FirstNumbers(900);
    const std::vector<double> points = cloud.Generate(ids.size(), random);
    Engine plain({.threads = 1});
    for (Engine* const each : {&engine, &plain}) {
      OrThrow(each->CreateCollection(
          {.name = name, .space = cloud.space, .dimensions = cloud.dimensions}));
      OrThrow(
          each->Update(name, {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
    }
    const auto ask = [&](Engine& asked, uint32_t part, uint32_t count) {
      return SubjectOf(asked).nearest(name, {AllObjects{.part = part, .part_count = count}, 2});
    };
    Table joined;
    for (uint32_t part = 0; part < 3; ++part) {
      const Table rows = ask(part == 1 ? engine : plain, part, 3);
      EXPECT_EQ(rows.size(), 300) << name;
      joined.insert(joined.end(), rows.begin(), rows.end());
    }
    EXPECT_EQ(Difference(joined, ask(plain, 0, 1)), "") << name;
  }
}

INSTANTIATE_TEST_SUITE_P(, RegionTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

using ExactTickTest = EngineFixture;

TEST_F(ExactTickTest, ObjectsOnOneSpotAreSharedOutEvenly) {
  Create();
  Put(std::vector<double>(80'000, 1));
  for (uint32_t part = 0; part < 4; ++part) {
    EXPECT_NEAR(Ask({AllObjects{.part = part, .part_count = 4}, 1}).size(), 10'000, 1000);
  }
}

TEST_F(ExactTickTest, AnEarlierTickCanBeReadWhileAnybodyHoldsIt) {
  Create();
  Put({0, 0});
  std::optional held(Newest());
  Put({0, 0, 1, 1});
  Put({0, 0, 1, 1, 2, 2});
  EXPECT_EQ(OrThrow(engine.GetSnapshotAt("c", 1)).info().object_count, 1);
  EXPECT_FAILS(engine.GetSnapshotAt("c", 2),
               R"(ABORTED: at_tick: 2 is no longer kept; "c" is at 3)");
  EXPECT_FAILS(engine.GetSnapshotAt("c", 4), "DEADLINE_EXCEEDED");
  OrThrow(engine.CreateCollection({.name = "d", .space = Space::kEuclidean}));
  const NearestQuery then{AllObjects{.collection = "c", .at_tick = 1}, 1};
  EXPECT_EQ(SubjectOf(engine).nearest("d", then).size(), 1);
  held.reset();
  EXPECT_FAILS(engine.GetSnapshotAt("c", 1), "ABORTED");
}

TEST_F(ExactTickTest, WhatMakesNoSenseIsRefused) {
  Create();
  EXPECT_FAILS(Newest().Nearest({AllObjects{.part = 2, .part_count = 2}, 1}),
               "INVALID_ARGUMENT: centers.all.part: 2 is not below the part_count of 2");
  EXPECT_FAILS(Newest().Nearest({AllObjects{.at_tick = 0}, 1}),
               "INVALID_ARGUMENT: centers.all.at_tick: it is for another collection");
  EXPECT_FAILS(engine.Watch("c", {NearestQuery{AllObjects{.part_count = 2}, 1}}),
               "INVALID_ARGUMENT: nearest.centers.all: at_tick and part_count are not for");
}

}  // namespace
}  // namespace dunlin::internal
