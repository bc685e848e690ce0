// Standing queries. The random histories compare their answers with brute force.
#include <atomic>
#include <chrono>
#include <string>
#include <vector>

#include "core/query/watcher.h"
#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

constexpr auto kWatchTimeout = std::chrono::minutes(1);

// The next tick, as in "tick 2: 0+7 0-3" if object 7 entered row 0 and object 3 left it.
std::string ReadTick(WatchStream& stream) {
  std::vector<std::string> words;
  const auto add = [&](const Matches& matches, const char* sign) {
    ForEachRow(matches, [&](const Row& row) {
      const std::string label =
          (matches.query_indexes.empty() ? row.query_id : Id{row.query_index}).ToString() + sign;
      if (row.ids.empty()) words.push_back(label + (row.missing ? "gone" : "none"));
      for (const uint64_t id : row.ids.numbers) words.push_back(label + std::to_string(id));
    });
  };
  while (const auto event = OrThrow(stream.Next(kWatchTimeout))) {
    add(event->matches, "+");
    add(event->left, "-");
    if (!event->tick_complete) continue;
    std::ranges::sort(words);
    std::string text = "tick " + std::to_string(event->tick) + ':';
    for (const std::string& word : words) text += ' ' + word;
    return text;
  }
  return "nothing";
}

class WatchTest : public EngineFixture {
 protected:
  WatchTest() { Create(); }

  WatchStream Watch(const WatchQuery& query, WatchOptions options = {}) const {
    return OrThrow(engine.Watch("c", query, std::move(options)));
  }

  const std::vector<double> low = {0, 0};
  const std::vector<double> high = {10, 10};
  const WithinQuery fence{.shapes = Boxes{{low}, {high}}};
};

TEST_F(WatchTest, AnswersAtOnceAndAfterEachTickWholeOrAsChanges) {
  WatchStream whole = Watch({.query = fence});
  WatchStream changes = Watch({.query = fence, .changes_only = true});
  EXPECT_EQ(ReadTick(whole), "tick 0: 0+none");
  EXPECT_EQ(ReadTick(changes), "tick 0: 0+none");
  Put({1, 1, 2, 2, 50, 50});
  EXPECT_EQ(ReadTick(whole), "tick 1: 0+1 0+2");
  EXPECT_EQ(ReadTick(changes), "tick 1: 0+1 0+2");
  Put({3, 3, 50, 50, 10, 10});
  EXPECT_EQ(ReadTick(whole), "tick 2: 0+1 0+3");
  EXPECT_EQ(ReadTick(changes), "tick 2: 0+3 0-2");
  Apply({.end_tick = true});
  EXPECT_EQ(ReadTick(whole), "tick 3: 0+1 0+3");
  EXPECT_EQ(ReadTick(changes), "tick 3:");
  EXPECT_EQ(OrThrow(changes.Next({})), nullptr);
}

TEST_F(WatchTest, ASlowReaderSkipsToTheNewestTickAndGetsTheNetChange) {
  Put({1, 1, 2, 2, 50, 50, 50, 50});
  WatchStream stream = Watch({.query = fence, .changes_only = true});
  EXPECT_EQ(ReadTick(stream), "tick 1: 0+1 0+2");
  Put({50, 50, 50, 50, 1, 1, 1, 1});
  Put({1, 1, 50, 50, 50, 50, 1, 1});
  EXPECT_EQ(ReadTick(stream), "tick 3: 0+4 0-2");
}

TEST_F(WatchTest, TheRowOfACenterThatIsGoneEndsAndStartsAnewWhenItReturns) {
  Put({0, 0, 1, 0, 5, 0});
  WatchStream stream = Watch({.query = NearestQuery{AllObjects(), 1}, .changes_only = true});
  EXPECT_EQ(ReadTick(stream), "tick 1: 1+2 2+1 3+2");
  const std::vector<uint64_t> first = {1};
  Apply({.removed = {.numbers = first}, .end_tick = true});
  EXPECT_EQ(ReadTick(stream), "tick 2: 1-2 1-gone 2+3 2-1");
  Put({-9, 0});
  EXPECT_EQ(ReadTick(stream), "tick 3: 1+2");
}

TEST_F(WatchTest, WaitsForMinTickAndSaysWhenToAskAgain) {
  std::atomic<int> calls = 0;
  WatchStream stream = Watch({.query = fence}, {.min_tick = 2, .on_ready = [&] { ++calls; }});
  Put({1, 1});
  EXPECT_EQ(OrThrow(stream.Next({})), nullptr);
  calls = 0;
  Put({1, 1});
  std::shared_ptr<const WatchEvent> event;
  EXPECT_TRUE(Eventually([&] {
    if (calls.exchange(0) > 0) event = OrThrow(stream.Next({}));
    return event != nullptr;
  }));
  EXPECT_TRUE(event != nullptr && event->tick == 2);
}

TEST_F(WatchTest, DeletingEitherCollectionEndsTheStreamForGood) {
  OrThrow(engine.CreateCollection({.name = "riders", .space = Space::kEuclidean}));
  WatchStream own = Watch({.query = fence});
  WatchStream joined = Watch({.query = NearestQuery{AllObjects{"riders"}, 1}});
  ReadTick(own);
  ReadTick(joined);
  OrThrow(engine.DeleteCollection("riders"));
  EXPECT_FAILS(joined.Next(kWatchTimeout),
               R"(NOT_FOUND: centers.all.collection: "riders" was deleted)");
  OrThrow(engine.DeleteCollection("c"));
  Create();
  Put({1, 1});
  for (int call = 0; call < 2; ++call) {
    EXPECT_FAILS(own.Next(kWatchTimeout), R"(NOT_FOUND: collection: "c" was deleted)");
  }
}

TEST_F(WatchTest, AReaderThatStopsInTheMiddleOfATickHoldsUpNobodyAndResumes) {
  Random random;
  Oracle oracle(Space::kEuclidean, 2);
  const std::vector<uint64_t> ids = FirstNumbers(600);
  const auto move_all = [&] {
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random);
    const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
    Apply(batch);
    oracle.Apply(batch);
  };
  move_all();
  const NearestQuery large{.centers = AllObjects(), .k = 200};
  const WatchQuery query{.query = large, .changes_only = true};
  const EventSource source = SourceOf(Watch(query));
  std::optional<WatchEvent> held = source();
  ASSERT_FALSE(held->tick_complete);

  WatchStream other = Watch({.query = fence});
  for (int tick = 2; tick <= 50; ++tick) {
    move_all();
    ASSERT_THAT(ReadTick(other), ::testing::StartsWith("tick " + std::to_string(tick) + ':'));
  }
  Mirror mirror([&] { return held ? *std::exchange(held, std::nullopt) : source(); }, query);
  mirror.CatchUp(50);
  EXPECT_EQ(mirror.ticks_read(), 2);
  EXPECT_EQ(mirror.DifferenceFrom(oracle.Nearest(large)), "");
}

// A Watcher of kNN changes, on a timeline to which the test itself publishes ticks.
class WatcherTest : public ::testing::Test {
 protected:
  // Returns the tick that it closed.
  std::weak_ptr<const Frame> Publish(size_t objects) {
    const std::vector<uint64_t> ids = FirstNumbers(objects);
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(objects, random);
    open.Apply({.ids = {.numbers = ids}, .coordinates = points});
    open.Close();
    timeline->Publish(open.last_closed());
    return open.last_closed();
  }

  absl::Status ReadThroughATick() {
    while (true) {
      const auto event = watcher.Next(absl::InfiniteFuture());
      if (!event.ok() || (*event)->tick_complete) return event.status();
    }
  }

  Random random;
  const CollectionSpec spec{.space = Space::kEuclidean};
  const std::shared_ptr<Workers> workers = std::make_shared<Workers>(2);
  OpenTick open{spec, *workers};
  const std::shared_ptr<Timeline> timeline = std::make_shared<Timeline>(open.last_closed());
  Watcher watcher{
      {.prepared = OrThrow(PrepareQuery(spec, {AllObjects(), 10}, Repeats::kMerge, *workers)),
       .changes_only = true,
       .searched = timeline,
       .max_kept_entries = 1000},
      workers,
      {}};
};

TEST_F(WatcherTest, AStalledReaderKeepsNoTickAlive) {
  std::weak_ptr<const Frame> former = Publish(50);
  OrThrow(ReadThroughATick());
  for (int tick = 0; tick < 20; ++tick) {
    const std::weak_ptr<const Frame> newest = Publish(50);
    ASSERT_TRUE(Eventually([&] { return former.expired(); })) << tick;
    former = newest;
  }
}

TEST_F(WatcherTest, AnAnswerTooLargeToRememberEndsTheStream) {
  Publish(100);
  EXPECT_EQ(Outcome(ReadThroughATick()), "OK");
  Publish(101);
  EXPECT_FAILS(ReadThroughATick(),
               "RESOURCE_EXHAUSTED: changes_only: the answer for tick 2 has more than the 1000");
}

}  // namespace
}  // namespace dunlin::internal
