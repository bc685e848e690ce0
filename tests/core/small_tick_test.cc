// Ticks that change a few objects: their answers, and the work that they take.
#include <string>
#include <vector>

#include "core/query/row_plan.h"
#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

using TrickleTest = BackendFixture;

TEST_P(TrickleTest, RandomHistoriesAgreeWithTheOracle) {
  Random random;
  for (size_t history = 0; history < TrialCount(backend.is_simulated() ? 4 : 20); ++history) {
    const std::string name = "h" + std::to_string(history);
    ASSERT_EQ(RunHistory(SubjectOf(engine), name, 30, random, Traffic::kTrickle), "");
  }
}

INSTANTIATE_TEST_SUITE_P(, TrickleTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

TEST(LargeCollectionTrickleTest, RandomHistoriesAgreeWithTheOracleThroughBackgroundMerges) {
  Random random;
  for (size_t history = 0; history < TrialCount(3); ++history) {
    Engine engine({.threads = 2});
    ASSERT_EQ(RunHistory(SubjectOf(engine), "h", 24, random, Traffic::kLargeTrickle), "");
  }
}

// A store of scattered objects, whose field "percent" takes each value from 0 to 99 equally often.
class SmallTicks {
 public:
  explicit SmallTicks(size_t objects, uint32_t expire_after_ticks = 0)
      : spec_{.space = Space::kEuclidean,
              .expire_after_ticks = expire_after_ticks,
              .fields = {{"percent", FieldType::kNumber}}},
        next_id_(objects + 1) {
    Report(FirstNumbers(objects));
    open_.Close();
  }

  OpenTick& open() { return open_; }
  const SegmentList& segments() const { return open_.last_closed()->objects->segments(); }

  void Report(const std::vector<uint64_t>& ids) {
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random_);
    std::vector<double> percents(ids.size());
    for (size_t i = 0; i < ids.size(); ++i) percents[i] = static_cast<double>(ids[i] % 100);
    const Field field{.name = "percent", .numbers = percents};
    open_.Apply({.ids = {.numbers = ids}, .coordinates = points, .fields = {&field, 1}});
  }

  // Moves, inserts, removes and writes a field in turn, with a tick each. Returns how many objects
  // were rewritten per tick.
  double Trickle(size_t ticks, bool publishes = true) {
    const uint64_t before = open_.objects_rewritten();
    for (size_t tick = 0; tick < ticks; ++tick) {
      const std::vector<uint64_t> id = {tick % 4 == 1 ? next_id_++ : random_.Below(next_id_)};
      const auto percent = static_cast<double>(id[0] % 100);
      const Field field{.name = "percent", .numbers = {&percent, 1}};
      if (tick % 4 < 2) Report(id);
      if (tick % 4 == 2) open_.Apply({.removed = {.numbers = id}});
      if (tick % 4 == 3) open_.Apply({.ids = {.numbers = id}, .fields = {&field, 1}});
      publishes ? static_cast<void>(open_.Close()) : open_.CloseUnseen();
    }
    return static_cast<double>(open_.objects_rewritten() - before) / static_cast<double>(ticks);
  }

  // The distances and nodes that one kNN query takes, and whether it had a flat index to search.
  std::pair<uint64_t, bool> WorkOfLoneQuery(const std::vector<Condition>& where = {}) {
    const std::vector<double> center = CloudNamed("Uniform2D").Generate(1, random_);
    const NearestQuery query{.centers = Points{center}, .k = 10, .where = where};
    const BoundQuery bound(OrThrow(PrepareQuery(spec_, query, Repeats::kKeep, workers_)),
                           open_.last_closed(), nullptr, workers_);
    Chunk chunk;
    MakePlan(bound, workers_)->Fill({.queries = {{0, 1}}}, false, chunk);
    return {chunk.work.distances + chunk.work.nodes_visited, bound.objects != nullptr};
  }

 private:
  const CollectionSpec spec_;
  Random random_;
  Workers workers_{2};
  OpenTick open_{spec_, workers_};
  uint64_t next_id_;
};

// Each run is long enough to merge the whole collection at least once.
TEST(SmallTickWorkTest, ATickRewritesAboutAsManyObjectsInACollectionTwentyTimesAsLarge) {
  for (const bool publishes : {true, false}) {
    SmallTicks small(20'000);
    SmallTicks large(400'000);
    const double of_small = small.Trickle(20'000, publishes);
    const double of_large = large.Trickle(160'000, publishes);
    EXPECT_GT(of_small, 5);
    EXPECT_LT(of_small, 60);
    EXPECT_LT(of_large, 2 * of_small);
  }
}

TEST(SmallTickWorkTest, DeadObjectsAndSegmentsStayFewUnderEndlessChurn) {
  SmallTicks store(5000);
  for (int round = 0; round < 200; ++round) {
    store.Trickle(199);
    size_t held = 0;
    for (const SegmentView& view : store.segments().views) held += view.segment->size();
    ASSERT_LT(held, store.segments().live_count() * 5 / 4);
    ASSERT_LE(store.segments().views.size(), 4);
  }
}

TEST(SmallTickWorkTest, ALoneQuerySearchesAFewLeavesOfEachSegmentAndBuildsNothing) {
  SmallTicks store(200'000);
  const auto mean_work = [&](double most_percent) {
    uint64_t sum = 0;
    for (int query = 0; query < 100; ++query) {
      store.Trickle(101);
      // A filter that no query has used before.
      const Condition::Range range{.min = -query, .max = most_percent};
      const auto [work, is_flat] = store.WorkOfLoneQuery({{"percent", range}});
      EXPECT_FALSE(is_flat);
      EXPECT_EQ(store.segments().views.front().segment->subsets.Find({{{"percent", range}}}),
                nullptr);
      sum += work;
    }
    return sum / 100;
  };
  EXPECT_LT(mean_work(100), 10 * kMaxLeafSize);
  EXPECT_LT(mean_work(0), 30 * kMaxLeafSize);
}

TEST(SmallTickWorkTest, AFilterThatProvesRareGetsAnIndexThatOutlastsSmallTicks) {
  SmallTicks store(200'000);
  const std::vector<Condition> nobody = {{"percent", Condition::Range{.min = 100}}};
  EXPECT_LT(store.WorkOfLoneQuery(nobody).first, 200'000 / 3);
  store.Trickle(20);
  EXPECT_LT(store.WorkOfLoneQuery(nobody).first, kMaxLeafSize);
}

TEST(SmallTickWorkTest, ObjectsExpireOnTimeOneByOneWithoutTheRestBeingRewritten) {
  constexpr uint32_t kLifetime = 30'000;
  SmallTicks store(0, kLifetime);
  const uint64_t first_tick = store.open().tick();
  for (uint64_t id = 0; id < 3 * kLifetime; ++id) {
    store.Report({id * 0x9E3779B97F4A7C15});
    ASSERT_EQ(store.open().Close(), id < kLifetime ? 0 : 1) << id;
  }
  EXPECT_EQ(store.segments().live_count(), kLifetime);
  EXPECT_LT(store.open().objects_rewritten() / (store.open().tick() - first_tick), 80);
}

using SegmentedAnswerTest = EngineFixture;

TEST_F(SegmentedAnswerTest, ARowThatSpansSegmentsAndChunksLosesAndRepeatsNothing) {
  Random random;
  Create();
  Oracle oracle(Space::kEuclidean, 2);
  for (const size_t count : {250'000, 25'000, 1000, 5}) {
    std::vector<uint64_t> ids(count);
    for (uint64_t& id : ids) id = random.Below(1'000'000);
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(count, random);
    const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
    Apply(batch);
    oracle.Apply(batch);
  }
  const std::vector<double> centers = CloudNamed("Uniform2D").Generate(2, random);
  const std::vector<double> radii = {1e9, 1500};
  for (const bool count_only : {false, true}) {
    const WithinQuery query{.shapes = Balls{Points{centers}, radii},
                            .output = {.with_coordinates = true},
                            .count_only = count_only};
    EXPECT_EQ(Difference(AskWithin(query), oracle.Within(query)), "");
  }
}

}  // namespace
}  // namespace dunlin::internal
