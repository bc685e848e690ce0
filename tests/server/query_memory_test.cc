// Queries and watches that would take more than --max-memory are refused before they take it.
#include <string>
#include <vector>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

class QueryMemoryTest : public ServerFixture {
 protected:
  static constexpr size_t kObjects = 500'000;

  QueryMemoryTest() : ServerFixture({"--max-memory=256MiB", "--threads=2"}) {}

  void SetUp() override {
    if (IsServerSanitized()) GTEST_SKIP() << "a sanitizer takes more memory than the limit";
    OrThrow(client.CreateCollection(
        {.name = "f", .space = Space::kEuclidean, .fields = {{"n", FieldType::kNumber}}}));
    Random random;
    for (size_t first = 0; first < kObjects; first += kObjects / 10) {
      std::vector<uint64_t> ids(kObjects / 10);
      std::iota(ids.begin(), ids.end(), first);
      const std::vector<double> numbers(ids.begin(), ids.end());
      const Field field{.name = "n", .numbers = numbers};
      const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random);
      OrThrow(client.Update("f", {.ids = {.numbers = ids},
                                  .coordinates = points,
                                  .fields = {&field, 1},
                                  .end_tick = first + ids.size() == kObjects}));
    }
  }

  void TearDown() override {
    if (IsSkipped()) return;
    EXPECT_LT(MemoryOf(server.pid(), "VmHWM"), 1.1 * (256 << 20));
    const double center[] = {0, 0};
    EXPECT_TRUE(Eventually([&] { return client.Nearest("f", {Points{center}, 3}).ok(); }));
  }

  // Reads a watch's first tick to its end.
  std::string OutcomeOfFirstTick(const WatchQuery& query) const {
    auto watch = client.Watch("f", query);
    if (!watch.ok()) return Outcome(watch);
    while (true) {
      const absl::StatusOr<WatchEvent> event = watch->Next();
      if (!event.ok() || event->tick_complete) return Outcome(event);
    }
  }

  static auto IsRefusalForMemory() {
    return ::testing::AllOf(::testing::StartsWith("RESOURCE_EXHAUSTED"),
                            HasSubstr("(--max-memory)"));
  }
};

TEST_F(QueryMemoryTest, AWatchThatCannotRememberItsAnswerIsRefusedAndASmallerOneIsNot) {
  EXPECT_THAT(OutcomeOfFirstTick({NearestQuery{AllObjects(), 100}, /*changes_only=*/true}),
              IsRefusalForMemory());
  EXPECT_EQ(OutcomeOfFirstTick({NearestQuery{AllObjects(), 4}, /*changes_only=*/true}), "OK");
}

TEST_F(QueryMemoryTest, AnAnswerThatTurnsOutLargerThanItsSampleIsRefusedOnTheWay) {
  // The sample for the estimate misses the balls that hold everything, which come first.
  std::vector<double> centers;
  std::vector<double> radii;
  for (int i = 0; i < 12'000; ++i) {
    const bool is_wide = i < 120;
    centers.insert(centers.end(), {is_wide ? -1e6 - i : i, is_wide ? -1e6 : 0});
    radii.push_back(is_wide ? 1e7 : 0);
  }
  const WithinQuery balls{.shapes = Balls{Points{centers}, radii}, .count_only = true};
  EXPECT_THAT(OutcomeOfFirstTick({balls, /*changes_only=*/true}), IsRefusalForMemory());
}

TEST_F(QueryMemoryTest, PausedWatchesWithManyFiltersAreRefusedOnceMemoryIsFull) {
  const double radius = 10;
  std::vector<dunlin::Subscription> paused;
  std::string last;
  for (int i = 0; i < 100; ++i) {
    const WithinQuery balls{.shapes = Balls{AllObjects(), {&radius, 1}},
                            .where = {{"n", Condition::Range{.min = 1 + i}}}};
    auto watch = client.Watch("f", {balls});
    last = watch.ok() ? Outcome(watch->Next()) : Outcome(watch);
    if (last == "OK") paused.push_back(*std::move(watch));
  }
  EXPECT_GT(paused.size(), 2);
  EXPECT_THAT(last, IsRefusalForMemory());
}

}  // namespace
}  // namespace dunlin::internal
