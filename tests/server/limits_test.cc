#include <csignal>
#include <filesystem>
#include <future>
#include <sstream>

#include "base/system_memory.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

auto IsRefusalBy(const std::string& flag) {
  return ::testing::AllOf(::testing::StartsWith("RESOURCE_EXHAUSTED"), HasSubstr('(' + flag + ')'));
}

// Inserts the objects `first` to `first + count - 1`, along a line.
absl::Status Insert(const Client& client, const std::string& collection, uint64_t first,
                    size_t count) {
  std::vector<uint64_t> ids(count);
  std::iota(ids.begin(), ids.end(), first);
  std::vector<double> points(2 * count);
  std::iota(points.begin(), points.end(), 2 * first);
  return client
      .Update(collection, {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true})
      .status();
}

class LimitsTest : public ServerFixture {
 protected:
  LimitsTest()
      : ServerFixture({"--max-request-size=2MiB", "--max-collections=2", "--max-objects=100000",
                       "--max-fields=1", "--max-queries=1", "--max-watches=1",
                       "--max-polygon-vertices=4", "--min-tick-interval=1s", "--keepalive=1s"}) {}

  std::string Create(CollectionSpec spec) const {
    spec.space = Space::kEuclidean;
    return Outcome(client.CreateCollection(spec));
  }

  const NearestQuery everyone{.centers = AllObjects(), .k = 1};
};

TEST_F(LimitsTest, ALargeRequestIsRefusedUnlessTheClientKnowsToSplitIt) {
  EXPECT_THAT(Outcome(Insert(client, "c", 0, 100'000)), IsRefusalBy("--max-request-size"));
  EXPECT_EQ(OrThrow(client.GetCollection("c")).tick, 0);
  OrThrow(Insert(Client(server.address(), {.max_request_bytes = 2 << 20}), "c", 0, 100'000));
  EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, 100'000);
}

TEST_F(LimitsTest, CollectionsAreCountedHoweverTheyCome) {
  EXPECT_EQ(Create({.name = "d"}), "OK");
  EXPECT_EQ(Create({.name = "d"}), "OK");
  EXPECT_THAT(Create({.name = "e"}), IsRefusalBy("--max-collections"));
  std::stringstream file;
  OrThrow(client.ExportCollection("d", file));
  EXPECT_THAT(Outcome(client.ImportCollection(file, "e")), IsRefusalBy("--max-collections"));
  OrThrow(client.DeleteCollection("d"));
  EXPECT_EQ(Create({.name = "e"}), "OK");
}

TEST_F(LimitsTest, ASpecIsHeldToTheFieldsAndTheTickInterval) {
  const FieldType text = FieldType::kText;
  EXPECT_THAT(Create({.name = "d", .fields = {{"a", text}, {"b", text}}}),
              IsRefusalBy("--max-fields"));
  EXPECT_THAT(Create({.name = "d", .tick_interval = std::chrono::milliseconds(999)}),
              IsRefusalBy("--min-tick-interval"));
  EXPECT_EQ(
      Create({.name = "d", .tick_interval = std::chrono::seconds(1), .fields = {{"a", text}}}),
      "OK");
}

TEST_F(LimitsTest, AFullCollectionStillMovesAndTakesNewObjectsOnceOthersHaveGone) {
  OrThrow(Insert(client, "c", 0, 50'000));
  OrThrow(Insert(client, "c", 50'000, 50'000));
  EXPECT_THAT(Outcome(Insert(client, "c", 99'990, 11)), IsRefusalBy("--max-objects"));
  EXPECT_EQ(OrThrow(client.GetCollection("c")).tick, 2);
  EXPECT_EQ(Outcome(Insert(client, "c", 99'990, 10)), "OK");
  const std::vector<uint64_t> gone = {7};
  OrThrow(client.Update("c", {.removed = {.numbers = gone}, .end_tick = true}));
  EXPECT_EQ(Outcome(Insert(client, "c", 99'990, 11)), "OK");
}

TEST_F(LimitsTest, AQueryTooManyIsRefusedWhileWritesGoOn) {
  auto waiting = std::async(std::launch::async,
                            [&] { return client.Nearest("c", everyone, {.min_tick = 1}); });
  EXPECT_TRUE(NearestCallsBecome(1));
  EXPECT_THAT(Outcome(client.Nearest("c", everyone)), IsRefusalBy("--max-queries"));
  Scatter(3);
  EXPECT_EQ(Outcome(waiting.get()), "OK");
  EXPECT_EQ(Outcome(client.Nearest("c", everyone)), "OK");
}

TEST_F(LimitsTest, APolygonIsHeldToItsVerticesInQueriesAndWatches) {
  const std::vector<double> ring = {0, 0, 2, 0, 2, 2, 1, 3, 0, 2};
  const std::vector<Polygon> five = {{{Points{ring}}}};
  const std::vector<Polygon> four = {{{Points{std::span(ring).first(8)}}}};
  const WithinQuery query{.shapes = Polygons{five}};
  EXPECT_THAT(Outcome(client.Within("c", query)), IsRefusalBy("--max-polygon-vertices"));
  EXPECT_THAT(Outcome(client.Watch("c", {query})), IsRefusalBy("--max-polygon-vertices"));
  EXPECT_EQ(Outcome(client.Within("c", {.shapes = Polygons{four}})), "OK");
}

TEST_F(LimitsTest, AWatchTooManyIsRefusedUntilKeepalivesClearADeadPeer) {
  Process peer({ProgramPath("dunlin"), "nearest", "c", "0,0", "--k", "1", "--changes", "--server",
                server.address()});
  Scatter(1);
  ASSERT_TRUE(Eventually([&] { return peer.out().find("entered") != std::string::npos; }))
      << peer.err();
  EXPECT_THAT(Outcome(client.Watch("c", {everyone})), IsRefusalBy("--max-watches"));
  peer.Signal(SIGSTOP);
  EXPECT_TRUE(Eventually([&] { return client.Watch("c", {everyone}).ok(); }));
}

class MemoryLimitTest : public ::testing::Test {
 protected:
  MemoryLimitTest() {
    server.Restart();
    OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  void SetUp() override {
    if (IsServerSanitized()) GTEST_SKIP() << "a sanitizer takes more memory than the limit";
  }

  // Peak memory must fit in 320 MiB, the container size for which 256 MiB is the default limit.
  void TearDown() override {
    if (IsSkipped()) return;
    EXPECT_LT(MemoryOf(server.process().pid(), "VmHWM"), 320 << 20);
  }

  StoredServer server{{"--max-memory=256MiB", "--threads=2"}};
  const Client& client = server.client();
};

TEST_F(MemoryLimitTest, AFullServerRefusesNewObjectsAndServesTheOthers) {
  constexpr size_t kStep = 50'000;
  uint64_t objects = 0;
  absl::Status status;
  while ((status = Insert(client, "c", objects, kStep)).ok()) ASSERT_LT(objects += kStep, 5e6);
  EXPECT_THAT(Outcome(status), IsRefusalBy("--max-memory"));
  EXPECT_GT(objects, 500'000);
  for (uint64_t first = 0; first < objects; first += kStep) {
    ASSERT_EQ(Outcome(Insert(client, "c", first, kStep)), "OK");
  }
  EXPECT_EQ(OrThrow(client.Nearest("c", {.centers = AllObjects(), .k = 2})).size(), objects);
  OrThrow(client.DeleteCollection("c"));
  OrThrow(client.CreateCollection({.name = "d", .space = Space::kEuclidean}));
  EXPECT_EQ(Outcome(Insert(client, "d", 0, kStep)), "OK");
}

TEST_F(MemoryLimitTest, AFloodOfLargeRequestsIsRefusedInPartAndTheServerGoesOn) {
  std::vector<std::future<absl::Status>> flood(16);
  for (auto& writer : flood) {
    writer = std::async(std::launch::async, [address = server.process().address()] {
      return Insert(Client(address), "c", 0, 700'000);
    });
  }
  for (auto& writer : flood) {
    EXPECT_THAT(Outcome(writer.get()),
                ::testing::AnyOf("OK", ::testing::StartsWith("RESOURCE_EXHAUSTED")));
  }
  EXPECT_TRUE(Eventually([&] { return Insert(client, "c", 0, 100'000).ok(); }));
}

TEST_F(MemoryLimitTest, AWriterThatOutrunsTheTicksIsSlowed) {
  const std::vector<uint64_t> ids = FirstNumbers(200'000);
  Random random;
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random);
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  // In all, the batches take twice the server's memory limit.
  for (int tick = 0; tick < 110; ++tick) {
    OrThrow(stream.Write({.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  }
  EXPECT_EQ(OrThrow(stream.Flush()).tick, 110);
}

TEST(AvailableMemoryTest, IsTheLeastLimitOfTheControlGroupAndThoseAboveIt) {
  const TempDirectory root;
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories(std::filesystem::path(root.PathOf(name)).parent_path());
    root.Write(name, text + '\n');
  };
  const uint64_t machine = AvailableMemory(root.PathOf(""));
  write("proc/self/cgroup", "0::/pods/one");
  write("sys/fs/cgroup/pods/one/memory.max", "max");
  EXPECT_EQ(AvailableMemory(root.PathOf("")), machine);
  write("sys/fs/cgroup/pods/memory.max", "5000");
  EXPECT_EQ(AvailableMemory(root.PathOf("")), 5000);
  write("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/one");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000");
  EXPECT_EQ(AvailableMemory(root.PathOf("")), 7000);
}

}  // namespace
}  // namespace dunlin::internal
