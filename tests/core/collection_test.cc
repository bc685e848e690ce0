// Collections, ticks and snapshots.
#include <chrono>
#include <future>
#include <vector>

#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

using std::chrono::milliseconds;
using std::chrono::minutes;

class CollectionTest : public EngineFixture {
 protected:
  // Moves object 1 to (x, 0). Returns whether the report was applied rather than ignored.
  bool Report(double x, std::vector<int64_t> time) {
    const std::vector<double> point = {x, 0};
    return Apply({.ids = one, .coordinates = point, .observed_at_micros = time, .end_tick = true})
               .ignored_count == 0;
  }
  double Place() { return AsDoubles(AskAt({0, 0}, 1).distances).at(0); }

  const uint64_t number = 1;
  const Ids one{.numbers = {&number, 1}};
};

TEST_F(CollectionTest, CreatingTwiceSucceedsOnlyWithTheSameSpec) {
  Create();
  Put({1, 1});
  EXPECT_EQ(
      OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean})).object_count, 1);
  EXPECT_FAILS(engine.CreateCollection({.name = "c", .space = Space::kGeographic}),
               "ALREADY_EXISTS");
}

TEST_F(CollectionTest, ListsInNameOrderAndForgetsTheDeleted) {
  for (const char* name : {"b", "c", "a"}) {
    OrThrow(engine.CreateCollection({.name = name, .space = Space::kEuclidean}));
  }
  Put({1, 1});
  OrThrow(engine.DeleteCollection("c"));
  std::string names;
  for (const CollectionInfo& info : engine.ListCollections()) names += info.spec.name;
  EXPECT_EQ(names, "ab");
  Create();
  EXPECT_EQ(Newest().info().tick, 0);
  EXPECT_EQ(Newest().info().object_count, 0);
}

TEST_F(CollectionTest, UpdatesShowOnlyWhenTheirTickCloses) {
  Create();
  const std::vector<double> point = {1, 1};
  EXPECT_EQ(Apply({.ids = one, .coordinates = point}).tick, 1);
  EXPECT_EQ(Newest().info().object_count, 0);
  EXPECT_EQ(Apply({.end_tick = true}).tick, 1);
  EXPECT_EQ(Newest().info().object_count, 1);
  EXPECT_EQ(Apply({.end_tick = true}).tick, 2);
}

TEST_F(CollectionTest, IgnoresAReportOlderThanTheStoredOne) {
  Create();
  EXPECT_TRUE(Report(1, {100}));
  EXPECT_FALSE(Report(2, {99}));
  EXPECT_EQ(Place(), 1);
  EXPECT_TRUE(Report(3, {100}));
  EXPECT_EQ(Place(), 3);
}

TEST_F(CollectionTest, AReportWithoutATimeAppliesAndKeepsTheStoredTime) {
  Create();
  Report(1, {100});
  EXPECT_TRUE(Report(2, {}));
  EXPECT_FALSE(Report(3, {99}));
  EXPECT_EQ(Place(), 2);
}

TEST_F(CollectionTest, RemovalForgetsTheTime) {
  Create();
  Report(1, {100});
  Apply({.removed = one});
  EXPECT_TRUE(Report(2, {5}));
}

TEST_F(CollectionTest, TheClockClosesTicks) {
  OrThrow(engine.CreateCollection(
      {.name = "c", .space = Space::kEuclidean, .tick_interval = milliseconds(2)}));
  const std::vector<double> point = {1, 1};
  const uint64_t tick = Apply({.ids = one, .coordinates = point}).tick;
  EXPECT_EQ(OrThrow(engine.GetSnapshot("c", tick, minutes(1))).info().object_count, 1);
  EXPECT_GE(OrThrow(engine.GetSnapshot("c", tick + 3, minutes(1))).info().tick, tick + 3);
}

TEST_F(CollectionTest, AWaitForATickEndsAtItsTimeoutOrADeletion) {
  Create();
  EXPECT_FAILS(engine.GetSnapshot("c", 7, milliseconds(1)),
               "DEADLINE_EXCEEDED: tick 7 has not closed; \"c\" is at 0");
  auto waiter =
      std::async(std::launch::async, [&] { return engine.GetSnapshot("c", 7, minutes(5)); });
  waiter.wait_for(milliseconds(20));
  OrThrow(engine.DeleteCollection("c"));
  EXPECT_FAILS(waiter.get(), "NOT_FOUND");
}

TEST_F(CollectionTest, GetObjectsReturnsTheBitsThatWereSentAndNamesTheMissing) {
  Create(Space::kGeographic);
  const std::vector<double> sent = {-0.0, 0.1 + 0.2};
  Put(sent);
  const std::vector<uint64_t> wanted = {8, 1};
  std::vector<OwnedRow> found;
  OrThrow(Newest().GetObjects(Ids{.numbers = wanted}, [&](const Objects& objects) {
    found.push_back(OwnedRow::Of({.ids = objects.ids, .coordinates = objects.coordinates}));
    found.push_back(OwnedRow::Of({.ids = objects.missing}));
    return absl::OkStatus();
  }));
  EXPECT_THAT(found,
              ElementsAre(OwnedRow::Of({.ids = one, .coordinates = sent}), OwnedRow{.ids = {{8}}}));
}

TEST(SnapshotTest, OutlivesLaterTicksItsCollectionAndItsEngine) {
  const std::vector<uint64_t> ids = FirstNumbers(100);
  std::vector<double> coordinates(200, 3);
  const Batch batch{.ids = {.numbers = ids}, .coordinates = coordinates, .end_tick = true};
  auto engine = std::make_unique<Engine>();
  OrThrow(engine->CreateCollection({.name = "c", .space = Space::kEuclidean}));
  OrThrow(engine->Update("c", batch));
  const Snapshot snapshot = OrThrow(engine->GetSnapshot("c"));
  std::iota(coordinates.begin(), coordinates.end(), 0);
  OrThrow(engine->Update("c", batch));
  engine.reset();
  const Table rows = RowsOf(OrThrow(snapshot.Nearest({.centers = AllObjects(), .k = 1})));
  ASSERT_EQ(rows.size(), 100);
  for (const OwnedRow& row : rows) EXPECT_THAT(AsDoubles(row.distances), ElementsAre(0));
}

// Each batch puts all objects on one spot, so object 1 is the nearest from both sides.
TEST_F(CollectionTest, ReadersNeverSeeHalfABatch) {
  OrThrow(engine.CreateCollection(
      {.name = "c", .space = Space::kEuclidean, .tick_interval = milliseconds(1)}));
  const std::vector<uint64_t> ids = FirstNumbers(20'000);
  const auto write = [&](double first) {
    for (int i = 0; i < 40; ++i) {
      const std::vector<double> spot(2 * ids.size(), first + i);
      Apply({.ids = {.numbers = ids}, .coordinates = spot, .end_tick = i % 4 == 0});
    }
  };
  const std::future<void> writers[] = {std::async(std::launch::async, write, 0),
                                       std::async(std::launch::async, write, 100)};
  const std::vector<double> sides = {-1, -1, 1000, 1000};
  for (uint64_t tick = 1; tick <= 20; ++tick) {
    const Snapshot snapshot = OrThrow(engine.GetSnapshot("c", tick, minutes(1)));
    for (const OwnedRow& row : RowsOf(OrThrow(snapshot.Nearest({Points{sides}, 1})))) {
      EXPECT_THAT(NumbersOf(row), ::testing::AnyOf(IsEmpty(), ElementsAre(1)));
    }
  }
}

}  // namespace
}  // namespace dunlin::internal
