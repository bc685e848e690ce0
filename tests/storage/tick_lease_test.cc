// Clocks that close ticks without writing to the data directory.
#include <chrono>
#include <csignal>
#include <string>
#include <thread>
#include <vector>

#include "server/db/log/sqlite/data_directory.h"
#include "server/db/log/sqlite/record_store.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"
#include "tests/storage/update_ticks.h"

namespace dunlin::internal {
namespace {

// A clock may skip ticks on a busy machine, but never closes more than this.
uint64_t MostTicksSince(std::chrono::steady_clock::time_point start, int milliseconds) {
  return (std::chrono::steady_clock::now() - start) / std::chrono::milliseconds(milliseconds);
}

class TickLeaseTest : public ::testing::Test {
 protected:
  explicit TickLeaseTest(std::vector<std::string> flags = {}) : server(std::move(flags)) {
    server.Restart();
  }

  void Create(const std::string& name, int milliseconds, uint32_t expire_after_ticks = 0) const {
    OrThrow(client.CreateCollection({.name = name,
                                     .space = Space::kEuclidean,
                                     .tick_interval = std::chrono::milliseconds(milliseconds),
                                     .expire_after_ticks = expire_after_ticks}));
  }
  uint64_t Report(uint64_t id, bool end_tick = false) const {
    const std::vector<double> point = {1, 2};
    return OrThrow(
               client.Update(
                   "c", {.ids = {.numbers = {&id, 1}}, .coordinates = point, .end_tick = end_tick}))
        .tick;
  }
  uint64_t Tick() const { return OrThrow(client.GetCollection("c")).tick; }
  void AwaitTicks(uint64_t count) const {
    const uint64_t wanted = Tick() + count;
    ASSERT_TRUE(Eventually([&] { return Tick() >= wanted; }));
  }
  void Stop(int signal) {
    server.process().Signal(signal);
    server.process().Wait();
  }
  // The tick that a restart goes on from. The server must have stopped.
  uint64_t StoredTick() const {
    const DataDirectory directory = OrThrow(DataDirectory::Open(server.directory()));
    return OrThrow(RecordStore(directory.database()).ReadHeads()).at(0).tick;
  }
  double Metric(const std::string& name) { return MetricAt(server.process().http_address(), name); }

  StoredServer server;
  const Client& client = server.client();
};

TEST_F(TickLeaseTest, IdleClocksShareCommitsAndStoreNoTicks) {
  constexpr int kClocks = 50;
  constexpr int kTicks = 150;
  for (int i = 1; i < kClocks; ++i) Create("c" + std::to_string(i), 20);
  Create("c", 20);
  const double commits = Metric("dunlin_journal_commits_total");
  // That is longer than one lease.
  AwaitTicks(kTicks);
  EXPECT_LT(Metric("dunlin_journal_commits_total") - commits, kTicks);
  // A clock stores a tick only if the disk is late with its lease.
  EXPECT_LT(Metric("dunlin_journal_records_total"), kClocks * kTicks / 10);
}

TEST_F(TickLeaseTest, AKillTakesLittleFromTheTimeBeforeExpiry) {
  const auto start = std::chrono::steady_clock::now();
  Create("c", 100, /*expire_after_ticks=*/8);
  // Once no object can be left, the lease grows to 20 ticks. A batch must shorten it again.
  AwaitTicks(20);
  const uint64_t reported_in = Report(1);
  Stop(SIGKILL);
  EXPECT_GE(StoredTick() + 1, reported_in);
  EXPECT_LE(StoredTick(), MostTicksSince(start, 100) + 8 / 4);
}

TEST_F(TickLeaseTest, AnOrderlyStopSkipsNoTicks) {
  const auto start = std::chrono::steady_clock::now();
  Create("c", 10);
  AwaitTicks(5);
  const uint64_t seen = Tick();
  Stop(SIGTERM);
  EXPECT_GE(StoredTick(), seen);
  EXPECT_LE(StoredTick(), MostTicksSince(start, 10));
}

class CheckpointedTickLeaseTest : public TickLeaseTest {
 protected:
  CheckpointedTickLeaseTest() : TickLeaseTest({"--checkpoint-after", "8KiB"}) {}
};

TEST_F(CheckpointedTickLeaseTest, EveryBatchReplaysIntoTheTickThatItWasGiven) {
  Random random;
  Create("c", 1, /*expire_after_ticks=*/1'000'000'000);
  UpdateTicks acknowledged;
  for (size_t round = 0; round < TrialCount(12); ++round) {
    for (size_t batches = random.Below(30); batches != 0; --batches) {
      const uint64_t id = random.Below(100);
      acknowledged[id] = Report(id, /*end_tick=*/random.OneIn(3));
      std::this_thread::sleep_for(std::chrono::microseconds(random.Below(4000)));
    }
    const uint64_t seen = Tick();
    Stop(random.OneIn(4) ? SIGTERM : SIGKILL);
    server.Restart();
    ASSERT_GE(Tick(), seen);
    ASSERT_EQ(ExportedUpdateTicks(server.process().address(), "c"), acknowledged);
  }
}

}  // namespace
}  // namespace dunlin::internal
