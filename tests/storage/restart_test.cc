// What a server finds in its data directory.
#include <csignal>
#include <fstream>
#include <future>
#include <set>
#include <sstream>

#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

class RestartTest : public ::testing::Test {
 protected:
  RestartTest() {
    server.Restart();
    OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  // Closes a tick with the objects 1 to `count` at (x, x).
  void Move(size_t count, double x, const std::string& collection = "c") const {
    const std::vector<uint64_t> ids = FirstNumbers(count);
    const std::vector<double> points(2 * count, x);
    OrThrow(client.Update(collection,
                          {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  }

  double Metric(const std::string& name) { return MetricAt(server.process().http_address(), name); }

  // What the server logs as it refuses to start, or "" if it starts.
  std::string Refusal() {
    const auto before = server.ReadFiles();
    try {
      server.Restart();
      return "";
    } catch (const std::runtime_error& error) {
      EXPECT_TRUE(server.ReadFiles() == before) << "it wrote, and then said " << error.what();
      return error.what();
    }
  }

  void Store(const std::string& database) {
    server.Kill();
    std::ofstream(server.database(), std::ios::binary) << database;
  }

  StoredServer server{{"--checkpoint-after", "64KiB"}};
  const Client& client = server.client();
};

TEST(StoredHistoryTest, GoesOnThroughKillsAsIfThereWereNone) {
  Random random;
  StoredServer server({"--checkpoint-after", "1KiB"});
  server.Restart();
  Subject subject = SubjectOf(server.client());
  subject.watch = nullptr;
  subject.update = [&, update = subject.update](std::string_view name, const Batch& batch) {
    const UpdateResult result = update(name, batch);
    if (random.OneIn(8)) server.Restart();
    return result;
  };
  for (int history = 0; history < 8; ++history) {
    ASSERT_EQ(RunHistory(subject, "h" + std::to_string(history), 40, random), "");
  }
}

TEST(StoredHistoryTest, GoesOnThroughExportsAndImportsAsIfThereWereNone) {
  Random random;
  StoredServer server;
  server.Restart();
  const Client& client = server.client();
  Subject subject = SubjectOf(client);
  subject.watch = nullptr;
  subject.update = [&, update = subject.update](std::string_view name, const Batch& batch) {
    const UpdateResult result = update(name, batch);
    std::stringstream file;
    OrThrow(client.ExportCollection(name, file));
    OrThrow(client.DeleteCollection(name));
    OrThrow(client.ImportCollection(file));
    if (random.OneIn(16)) server.Restart();
    return result;
  };
  for (int history = 0; history < 8; ++history) {
    ASSERT_EQ(RunHistory(subject, "h" + std::to_string(history), 30, random), "");
  }
}

TEST(NoDirectoryTest, TheLogSaysThatNothingIsStored) {
  EXPECT_THAT(ServerProcess().err(), HasSubstr("warning nothing is stored"));
}

TEST_F(RestartTest, SpecsSurviveAndDeletedCollectionsStayGone) {
  const CollectionSpec spec{.name = "fleet",
                            .space = Space::kGeographic,
                            .id_type = IdType::kName,
                            .tick_interval = std::chrono::hours(1),
                            .expire_after_ticks = 7,
                            .fields = {{"state", FieldType::kText}}};
  OrThrow(client.CreateCollection(spec));
  Move(10, 1);
  OrThrow(client.DeleteCollection("c"));
  server.process().Signal(SIGTERM);
  ASSERT_EQ(server.process().Wait(), 0);
  server.Restart();
  const std::vector<CollectionInfo> all = OrThrow(client.ListCollections());
  ASSERT_EQ(all.size(), 1);
  EXPECT_EQ(all[0].spec, spec);

  OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  server.Restart();
  EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, 0);
}

TEST_F(RestartTest, AClockGoesOnFromTheLastTickThatAnyoneSaw) {
  OrThrow(client.CreateCollection({.name = "clock",
                                   .space = Space::kEuclidean,
                                   .tick_interval = std::chrono::milliseconds(1)}));
  const auto tick = [&] { return OrThrow(client.GetCollection("clock")).tick; };
  for (uint64_t seen = 0, round = 0; round < 4; ++round) {
    const uint64_t wanted = seen + 50;
    ASSERT_TRUE(Eventually([&] { return (seen = tick()) >= wanted; }));
    server.Restart();
    ASSERT_GE(tick(), seen);
  }
}

TEST_F(RestartTest, DiskUseFollowsTheObjectsAndNotTheTicks) {
  constexpr size_t kObjects = 20'000;
  constexpr double kTickBytes = kObjects * 24;
  // An empty directory's size is mostly the space reserved for the rollback journal.
  const double empty = Metric("dunlin_data_bytes");
  for (int tick = 0; tick < 100; ++tick) Move(kObjects, tick);
  EXPECT_LT(Metric("dunlin_data_bytes") - empty, 20 * kTickBytes);
  EXPECT_GT(Metric("dunlin_checkpoints_total"), 10);
  OrThrow(client.DeleteCollection("c"));
  EXPECT_TRUE(Eventually([&] { return Metric("dunlin_data_bytes") - empty < kTickBytes; }));
}

TEST_F(RestartTest, BatchesThatArriveTogetherShareACommit) {
  constexpr uint64_t kBatches = 2000;
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  const std::vector<double> point = {1, 2};
  for (uint64_t id = 0; id < kBatches; ++id) {
    OrThrow(stream.Write({.ids = {.numbers = {&id, 1}}, .coordinates = point}));
  }
  OrThrow(stream.Flush());
  EXPECT_EQ(Metric("dunlin_journal_records_total"), kBatches);
  EXPECT_LT(Metric("dunlin_journal_commits_total"), kBatches);
}

TEST_F(RestartTest, TicksThatManyWritersCloseAtOnceShareCommits) {
  constexpr size_t kClients = 50;
  constexpr size_t kTicksEach = 20;
  std::vector<std::future<std::set<uint64_t>>> writers(kClients);
  for (auto& writer : writers) {
    writer = std::async(std::launch::async, [&] {
      std::set<uint64_t> ticks;
      for (size_t i = 0; i < kTicksEach; ++i) {
        ticks.insert(OrThrow(client.Update("c", {.end_tick = true})).tick);
      }
      return ticks;
    });
  }
  std::set<uint64_t> ticks;
  for (auto& writer : writers) ticks.merge(writer.get());
  EXPECT_EQ(ticks.size(), kClients * kTicksEach);
  EXPECT_LT(Metric("dunlin_journal_commits_total"), kClients * kTicksEach);
  server.Restart();
  EXPECT_EQ(OrThrow(client.GetCollection("c")).tick, kClients * kTicksEach);
}

TEST_F(RestartTest, ASecondServerIsRefusedAndTheFirstGoesOn) {
  Move(10, 1);
  const auto before = server.ReadFiles();
  EXPECT_THAT([&] { ServerProcess({"--data-dir", server.directory()}); },
              ::testing::ThrowsMessage<std::runtime_error>(
                  HasSubstr(server.directory() + ": another dunlin-server is using it")));
  EXPECT_TRUE(server.ReadFiles() == before);
  Move(10, 2);
}

TEST_F(RestartTest, ALackOfMemoryIsNotReportedAsDamage) {
  if (IsServerSanitized()) GTEST_SKIP() << "a sanitizer's shadow memory fits under no cap";
  constexpr size_t kObjects = 1'000'000;
  Move(kObjects, 1);
  server.Kill();
  // What the server needs before it loads anything depends on the machine, so the cap rises until
  // memory runs out in the middle of the collection.
  std::string log;
  for (int mebibytes = 32; log.find("collection \"c\": record") == std::string::npos;
       mebibytes += 16) {
    Process capped({"prlimit", "--core=0", "--data=" + std::to_string(int64_t{mebibytes} << 20),
                    ProgramPath("dunlin-server"), "--listen=127.0.0.1:0", "--http=127.0.0.1:0",
                    "--backend=cpu", "--threads=1", "--data-dir", server.directory()});
    ASSERT_TRUE(Eventually(
        [&] { return capped.HasExited() || capped.err().find("serving") != std::string::npos; }));
    log = capped.err();
    ASSERT_TRUE(capped.HasExited()) << log;
    ASSERT_LT(mebibytes, 4096) << log;
    ASSERT_THAT(log, ::testing::Not(HasSubstr("damaged")));
  }
  EXPECT_THAT(log, HasSubstr("out of memory; the directory is unchanged"));
  server.Restart();
  EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, kObjects);
}

TEST_F(RestartTest, ANewerFormatIsRefused) {
  constexpr size_t kLowByteOfVersion = 63;
  std::string database = ReadWholeFile(server.database());
  database[kLowByteOfVersion] = 99;
  Store(database);
  EXPECT_THAT(Refusal(), HasSubstr("it is in format 99"));
}

TEST_F(RestartTest, AFileThatIsCutShortReplacedOrMissingIsRefused) {
  Move(2000, 1);
  const std::string whole = ReadWholeFile(server.database());
  for (const std::string& other : {whole.substr(0, whole.size() - 8192), whole.substr(0, 8192),
                                   whole.substr(0, 80), std::string(), std::string(9000, 'x')}) {
    Store(other);
    EXPECT_THAT(Refusal(), HasSubstr(server.directory() + ": damaged: ")) << other.size();
  }
  std::filesystem::remove(server.database());
  EXPECT_THAT(Refusal(), HasSubstr("damaged: dunlin.db is missing"));
}

TEST_F(RestartTest, AChangedBitIsRefusedOrIsOneThatDoesNotMatter) {
  OrThrow(client.CreateCollection({.name = "d", .space = Space::kEuclidean}));
  for (int tick = 1; tick <= 6; ++tick) Move(tick * 20, tick, tick % 2 == 0 ? "c" : "d");
  const auto contents = [&] {
    std::ostringstream all;
    for (const CollectionInfo& info : OrThrow(client.ListCollections())) {
      OrThrow(client.ExportCollection(info.spec.name, all));
    }
    return all.str();
  };
  const std::string expected = contents();
  const std::string whole = ReadWholeFile(server.database());
  Random random;
  size_t refusals = 0;
  for (size_t trial = 0; trial < TrialCount(60); ++trial) {
    // Most of the file is zero padding, which is skipped, and most of the rest is coordinates. So
    // every other trial aims at the start of a page, which holds its header and cell pointers.
    size_t at = 0;
    do {
      at = random.Below(whole.size());
    } while (whole[at] == 0 || (trial % 2 == 0 && at % 8192 > 200));
    std::string changed = whole;
    changed[at] = static_cast<char>(changed[at] ^ 1 << random.Below(8));
    Store(changed);
    if (const std::string refusal = Refusal(); refusal.empty()) {
      ASSERT_TRUE(contents() == expected) << "byte " << at;
    } else {
      ASSERT_THAT(refusal, HasSubstr("error --data-dir " + server.directory())) << "byte " << at;
      ++refusals;
    }
  }
  EXPECT_GT(refusals, 20);
}

}  // namespace
}  // namespace dunlin::internal
