// Long work takes turns: no chunk holds a worker for long, and answers share the workers' time.
#include <cmath>
#include <string>
#include <vector>

#include "core/exec/fair_queue.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

// Every query near the middle of a ring has to read nearly all of its points.
class RingTest : public ::testing::Test {
 protected:
  static constexpr size_t kObjects = 200'000;
  static constexpr size_t kQueries = 150;

  RingTest() {
    std::vector<double> ring;
    for (size_t i = 0; i < kObjects; ++i) ring.insert(ring.end(), {std::cos(i), std::sin(i)});
    for (size_t i = 0; i < 2 * kQueries; ++i) centers.push_back(random.Between(-1e-9, 1e-9));
    const std::vector<uint64_t> ids = FirstNumbers(kObjects);
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", {.ids = {.numbers = ids}, .coordinates = ring, .end_tick = true}));
    for (size_t query = 0; query < kQueries; ++query) {
      double least = INFINITY;
      for (size_t i = 0; i < kObjects; ++i) {
        const double x = ring[2 * i] - centers[2 * query];
        const double y = ring[2 * i + 1] - centers[2 * query + 1];
        least = x * x + y * y < least ? x * x + y * y : least;
      }
      nearest.push_back(std::sqrt(least));
    }
  }

  Snapshot Newest() { return OrThrow(engine.GetSnapshot("c")); }

  // Returns each query's first distance, or 0 if it has none.
  static std::vector<double> ReadInShortChunks(MatchStream stream, size_t queries) {
    std::vector<double> firsts(queries, -1);
    while (const auto matches = stream.Next()) {
      // A turn has room for about 4 million distances.
      EXPECT_LT(matches->counts.size(), 30);
      ForEachRow(*matches, [&](const Row& row) {
        EXPECT_EQ(firsts.at(row.query_index), -1);
        firsts.at(row.query_index) = row.distances.empty() ? 0 : row.distances[0];
      });
    }
    return firsts;
  }

  Random random;
  Engine engine;
  std::vector<double> centers;
  std::vector<double> nearest;
};

TEST_F(RingTest, SlowQueriesComeInShortChunksAndEachOnce) {
  EXPECT_EQ(ReadInShortChunks(OrThrow(Newest().Nearest({Points{centers}, 1})), kQueries), nearest);

  const double radius = 1 - 1e-7;
  const WithinQuery balls{.shapes = Balls{Points{centers}, {&radius, 1}}};
  EXPECT_EQ(ReadInShortChunks(OrThrow(Newest().Within(balls)), kQueries),
            std::vector<double>(kQueries, 0));

  // The same in segments.
  const uint64_t id = kObjects;
  const double far[] = {5, 5};
  OrThrow(engine.Update("c", {.ids = {.numbers = {&id, 1}}, .coordinates = far, .end_tick = true}));
  EXPECT_EQ(ReadInShortChunks(OrThrow(Newest().Nearest({Points{centers}, 1})), kQueries), nearest);
}

TEST(FairQueueTest, AnAnswerOfShortTasksGetsAsMuchTimeAsOneOfLongTasks) {
  struct Answer {
    double seconds_per_task;
    double clock = 0;
    int tasks = 0;
  };
  FairQueue queue;
  const std::function<void(Answer&)> push = [&](Answer& answer) {
    const auto task = [&] {
      ++answer.tasks;
      answer.clock += answer.seconds_per_task;
      push(answer);
    };
    answer.clock = queue.Push(task, answer.clock);
  };
  Answer slow{10};
  push(slow);
  for (int turn = 0; turn < 50; ++turn) queue.Pop()();
  // A newcomer has no claim to the time before it came.
  Answer quick{1};
  push(quick);
  for (int turn = 0; turn < 110; ++turn) queue.Pop()();
  EXPECT_NEAR(slow.tasks, 60, 1);
  EXPECT_NEAR(quick.tasks, 100, 1);
}

}  // namespace
}  // namespace dunlin::internal
