// Writers whose server is killed while they write, or whose disk fails.
#include <fcntl.h>
#include <sys/mman.h>

#include <csignal>
#include <future>
#include <sstream>
#include <thread>

#include "base/descriptor.h"
#include "base/status.h"
#include "proto/views.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/audited_writer.h"
#include "tests/storage/disk_fault.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

class CrashTest : public ::testing::Test {
 protected:
  explicit CrashTest(std::vector<std::string> environment = {},
                     const char* checkpoint_after = "1KiB")
      : server({"--checkpoint-after", checkpoint_after, "--log-level", "debug"},
               std::move(environment)) {
    server.Restart();
    AddWriter({.objects = 50, .window = 1});
    AddWriter({.objects = 1000, .text_bytes = 30, .window = 8});
  }

  void AddWriter(const AuditedWriter::Size& size) {
    writers.emplace_back("w" + std::to_string(writers.size()), size, random.Bits());
    OrThrow(server.client().CreateCollection(writers.back().spec()));
  }

  // Returns how each writer ended.
  std::vector<std::string> WriteDuring(const std::function<void()>& disrupt,
                                       size_t most = SIZE_MAX) {
    std::vector<std::future<absl::Status>> running;
    running.reserve(writers.size());
    for (AuditedWriter& writer : writers) {
      running.push_back(std::async(std::launch::async, &AuditedWriter::Write, &writer,
                                   server.process().address(), most));
    }
    disrupt();
    std::vector<std::string> endings;
    endings.reserve(running.size());
    for (auto& writer : running) endings.push_back(Outcome(writer.get()));
    return endings;
  }

  std::string Audit() {
    std::string faults;
    for (AuditedWriter& writer : writers) faults += writer.Audit(server.client());
    return faults;
  }

  uint64_t Acknowledged() const {
    uint64_t sum = 0;
    for (const AuditedWriter& writer : writers) sum += writer.acknowledged();
    return sum;
  }

  bool IsCheckpointing() {
    const std::string log = server.process().err();
    const size_t last = log.rfind("a checkpoint ");
    return last != std::string::npos && log.substr(last).starts_with("a checkpoint begins");
  }

  Random random;
  StoredServer server;
  std::deque<AuditedWriter> writers;
};

TEST_F(CrashTest, AKillLosesNothingThatWasAcknowledgedAndHalvesNoBatch) {
  // This writer's collection is so large that a checkpoint takes several transactions.
  AddWriter({.objects = 3500, .text_bytes = 4000, .window = 3});
  size_t kills = 0;
  size_t in_checkpoints = 0;
  for (; kills < TrialCount(8) || in_checkpoints == 0; ++kills) {
    ASSERT_LT(kills, 2 * TrialCount(100));
    WriteDuring([&] {
      std::this_thread::sleep_for(std::chrono::microseconds(random.Below(300'000)));
      EXPECT_TRUE(Eventually([&] { return kills % 4 != 3 || IsCheckpointing(); }));
      server.process().Signal(SIGKILL);
      EXPECT_EQ(server.process().Wait(), 128 + SIGKILL) << server.process().err();
    });
    in_checkpoints += IsCheckpointing() ? 1 : 0;
    server.Restart();
    ASSERT_EQ(Audit(), "") << "after kill " << kills + 1;
  }
  for (const AuditedWriter& writer : writers) EXPECT_GT(writer.acknowledged(), 0);
  std::cout << kills << " kills, " << in_checkpoints << " during checkpoints, " << Acknowledged()
            << " batches acknowledged\n";
}

// A base class of the fixture, so that it is constructed before the server, which needs it to
// start.
class SharedFault {
 public:
  SharedFault() : path_(files_.Write("fault", std::string(sizeof(DiskFault), '\0'))) {
    const Descriptor file(open(path_.c_str(), O_RDWR | O_CLOEXEC));
    fault = static_cast<DiskFault*>(
        mmap(nullptr, sizeof(DiskFault), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0));
  }

  std::vector<std::string> Environment() const {
    return {"LD_PRELOAD=" + ProgramPath("libdunlin_faulty_disk.so"),
            std::string(kDiskFaultVariable) + '=' + path_, "ASAN_OPTIONS=verify_asan_link_order=0"};
  }

  void Arm(DiskFault::Kind kind, size_t delay) const {
    fault->has_fired = false;
    fault->delay = static_cast<int>(delay);
    fault->kind = kind;
  }

  DiskFault* fault;

 private:
  TempDirectory files_;
  std::string path_;
};

class DiskFaultTest : public SharedFault, public CrashTest {
 protected:
  using Kind = DiskFault::Kind;

  explicit DiskFaultTest(const char* checkpoint_after = "1KiB")
      : CrashTest(Environment(), checkpoint_after) {}

  void RunWithFault(Kind kind, const std::string& ending) {
    for (size_t trial = 0; trial < TrialCount(12); ++trial) {
      Arm(kind, random.Below(1500));
      // The limit of 5000 batches stops a writer that is wrongly never told of the failure.
      EXPECT_THAT(WriteDuring([] {}, 5000), ::testing::Each(HasSubstr(ending)));
      ASSERT_TRUE(fault->has_fired);
      if (kind != Kind::kPowerFails) ExpectOnlyReadsToWork(ending);
      Arm(Kind::kNone, 0);
      server.Restart();
      ASSERT_EQ(Audit(), "") << "after fault " << trial + 1;
    }
    EXPECT_GT(Acknowledged(), 0);
  }

  void ExpectOnlyReadsToWork(const std::string& refusal) {
    const Client& client = server.client();
    const std::vector<uint64_t> ids = FirstNumbers(500'000);
    EXPECT_THAT(Outcome(client.Update("w0", {.removed = {.numbers = ids}})), HasSubstr(refusal));
    EXPECT_EQ(MetricAt(server.process().http_address(), "dunlin_journal_writable"), 0);
    EXPECT_EQ(Outcome(client.Nearest("w1", {.centers = AllObjects(), .k = 1})), "OK");
    std::ostringstream file;
    EXPECT_EQ(Outcome(client.ExportCollection("w1", file)), "OK");
  }
};

TEST_F(DiskFaultTest, AFailedWriteIsNotAcknowledged) {
  RunWithFault(Kind::kWriteFails, "INTERNAL: the server's --data-dir failed");
}

TEST_F(DiskFaultTest, AFailedSyncIsNotAcknowledged) {
  RunWithFault(Kind::kSyncFails, "INTERNAL: the server's --data-dir failed");
}

TEST_F(DiskFaultTest, ALossOfPowerTakesNothingThatWasAcknowledged) {
  RunWithFault(Kind::kPowerFails, "UNAVAILABLE");
}

TEST_F(DiskFaultTest, NoFaultTakesBackATickOfAClock) {
  OrThrow(server.client().CreateCollection({.name = "clock",
                                            .space = Space::kEuclidean,
                                            .tick_interval = std::chrono::milliseconds(1),
                                            // Keeps the leases short.
                                            .expire_after_ticks = 40}));
  for (const Kind kind : {Kind::kWriteFails, Kind::kSyncFails, Kind::kPowerFails}) {
    for (size_t trial = 0; trial < TrialCount(3); ++trial) {
      Arm(kind, random.Below(100));
      uint64_t seen = 0;
      // Looks on after the fault, while the clock uses up its lease.
      for (int looks = 0; looks < 100; looks += fault->has_fired ? 1 : 0) {
        const absl::StatusOr<CollectionInfo> info = server.client().GetCollection("clock");
        if (!info.ok()) break;
        seen = info->tick;
      }
      ASSERT_TRUE(fault->has_fired);
      Arm(Kind::kNone, 0);
      server.Restart();
      ASSERT_GE(OrThrow(server.client().GetCollection("clock")).tick, seen);
    }
  }
}

TEST_F(DiskFaultTest, AFullDiskRefusesWritesUntilThereIsRoomAndReadsGoOn) {
  EXPECT_THAT(WriteDuring([] {}, 30), ::testing::Each("OK"));
  AddWriter({.objects = 3500, .text_bytes = 4000, .window = 3});
  const std::string refusal = "RESOURCE_EXHAUSTED: the server's disk is full";
  Arm(Kind::kFull, 0);
  EXPECT_THAT(WriteDuring([] {}, 100).back(), HasSubstr(refusal));
  ExpectOnlyReadsToWork(refusal);

  Arm(Kind::kNone, 0);
  ASSERT_EQ(Audit(), "");
  EXPECT_THAT(WriteDuring([] {}, 5), ::testing::Each("OK"));
  EXPECT_EQ(MetricAt(server.process().http_address(), "dunlin_journal_writable"), 1);
  server.Restart();
  EXPECT_EQ(Audit(), "");
}

// No checkpoint is ever due by the length of a log, so each one is for lack of space.
class TightDiskFaultTest : public DiskFaultTest {
 protected:
  TightDiskFaultTest() : DiskFaultTest("1GiB") {}
};

TEST_F(TightDiskFaultTest, AKillWhileSpaceIsFreedLosesNothing) {
  // The rollback journal and the reserve take 3 MiB, and the data with its checkpoints 0.6.
  fault->capacity = int64_t{4} << 20;
  for (size_t trial = 0; trial < TrialCount(6); ++trial) {
    WriteDuring([&] {
      std::this_thread::sleep_for(std::chrono::microseconds(random.Below(300'000)));
      server.process().Signal(SIGKILL);
    });
    server.Restart();
    ASSERT_EQ(Audit(), "") << "after kill " << trial + 1;
  }
  EXPECT_THAT(WriteDuring([] {}, 300), ::testing::Each("OK"));
  EXPECT_THAT(server.process().err(), HasSubstr("a checkpoint begins"));
}

class SmallDiskTest : public SharedFault, public ::testing::Test {
 protected:
  static constexpr uint64_t kObjects = 200'000;
  static constexpr uint64_t kBatch = 10'000;

  // The disk is six times the data, as docs/storage.md asks, with less of a margin. No tick closes
  // unless a test closes it.
  SmallDiskTest() {
    fault->capacity = 6 * kObjects * 24 + kBatch * 24 + (4 << 20);
    server.Restart();
    OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  // Puts the objects 1 to `count` at (x, x), as fast as a stream takes them.
  absl::Status MoveAll(uint64_t count, double x) const {
    const std::vector<uint64_t> ids = FirstNumbers(count);
    const std::vector<double> points(2 * kBatch, x);
    UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
    for (uint64_t first = 0; first < count; first += kBatch) {
      DUNLIN_RETURN_IF_ERROR(stream.Write(
          {.ids = {.numbers = std::span(ids).subspan(first, kBatch)}, .coordinates = points}));
    }
    return stream.Flush().status();
  }

  uint64_t CloseTickAndCount() const {
    OrThrow(client.Update("c", {.end_tick = true}));
    return OrThrow(client.GetCollection("c")).object_count;
  }

  StoredServer server{{}, Environment()};
  const Client& client = server.client();
};

TEST_F(SmallDiskTest, ObjectsThatMoveNeverFillIt) {
  for (int round = 0; round < 16; ++round) {
    ASSERT_EQ(Outcome(MoveAll(kObjects, round)), "OK") << round;
    if (round % 8 == 0) {
      ASSERT_EQ(CloseTickAndCount(), kObjects);
    }
    if (round == 11) server.Restart();
  }
  EXPECT_FALSE(fault->has_fired);
  server.Restart();
  EXPECT_EQ(CloseTickAndCount(), kObjects);
}

TEST_F(SmallDiskTest, RoomIsKeptForObjectsThatAreMostlyText) {
  OrThrow(client.CreateCollection(
      {.name = "notes", .space = Space::kEuclidean, .fields = {{"note", FieldType::kText}}}));
  // 1,000 objects in all, which take less than kObjects plain ones.
  for (int round = 0; round < 120; ++round) {
    v1::UpdateRequest request;
    for (int id = round % 10; id < 1000; id += 10) {
      request.mutable_ids()->add_numbers(id);
      request.add_coordinates(id);
      request.add_coordinates(round);
      (*request.mutable_fields())["note"].add_texts(fmt::format("{:-<4000}", id));
    }
    ASSERT_EQ(Outcome(client.Update("notes", MessageViews().Of(request))), "OK") << round;
  }
  EXPECT_FALSE(fault->has_fired);
}

TEST_F(SmallDiskTest, TooManyObjectsAreRefusedAndCanBeRemovedAfterARestart) {
  const std::string refusal = "RESOURCE_EXHAUSTED: the server's disk is full";
  EXPECT_THAT(Outcome(MoveAll(8 * kObjects, 1)), HasSubstr(refusal));
  EXPECT_EQ(MetricAt(server.process().http_address(), "dunlin_journal_writable"), 0);
  server.Restart();
  const uint64_t stored = CloseTickAndCount();
  ASSERT_GT(stored, kObjects);
  EXPECT_THAT(Outcome(MoveAll(8 * kObjects, 1)), HasSubstr(refusal));

  const std::vector<uint64_t> ids = FirstNumbers(CloseTickAndCount());
  OrThrow(client.Update("c", {.removed = {.numbers = std::span(ids).subspan(kObjects)}}));
  ASSERT_EQ(CloseTickAndCount(), kObjects);
  for (int round = 0; round < 6; ++round) ASSERT_EQ(Outcome(MoveAll(kObjects, round)), "OK");
  EXPECT_EQ(MetricAt(server.process().http_address(), "dunlin_journal_writable"), 1);
  EXPECT_FALSE(fault->has_fired);
}

}  // namespace
}  // namespace dunlin::internal
