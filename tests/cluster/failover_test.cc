// The C++ client with several replicas. Failures of NATS itself are tested in tests/python.
#include <array>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "base/status.h"
#include "tests/server/server_fixture.h"
#include "tests/support/history.h"

namespace dunlin::internal {
namespace {

class FailoverTest : public ::testing::Test {
 protected:
  FailoverTest() {
    for (size_t i = 0; i < servers.size(); ++i) {
      Start(i, "127.0.0.1:0");
      addresses.push_back(servers[i]->address());
    }
    client = Client(absl::StrJoin(addresses, ","), {.retries = 30});
  }

  void Start(size_t index, const std::string& address) {
    const ServerProcess& server = servers[index].emplace(
        nats.Flags({"--listen", address, "--checkpoint-after=4KiB", "--backend=cpu"}));
    ASSERT_TRUE(
        Eventually([&] { return HttpGet(server.http_address(), "/readyz").starts_with("200"); }));
  }
  void Restart(size_t index) { Start(index, addresses[index]); }

  // The index of the server that has a call of this method in progress.
  size_t ServerWith(const std::string& method) const {
    size_t index = 0;
    EXPECT_TRUE(Eventually([&] {
      index = (index + 1) % servers.size();
      return Metric(index, fmt::format(R"(dunlin_rpcs_in_flight{{method="{}"}})", method)) == 1;
    }));
    return index;
  }
  double Metric(size_t index, const std::string& series) const {
    return MetricAt(servers[index]->http_address(), series);
  }

  // Closes tick 1 of a new "c" with this many scattered objects.
  void Scatter(size_t count) const {
    Random random;
    OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    const std::vector<uint64_t> ids = FirstNumbers(count);
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(count, random);
    OrThrow(client.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
    AwaitEverywhere("c", 1);
  }
  void AwaitEverywhere(std::string_view collection, uint64_t tick) const {
    for (const std::string& address : addresses) {
      const auto ignore = [](const Object& /*object*/) { return absl::OkStatus(); };
      OrThrow(Client(address).GetObjects(collection, Ids(), ignore, {.min_tick = tick}));
    }
  }

  NatsProcess nats;
  std::array<std::optional<ServerProcess>, 3> servers;
  std::vector<std::string> addresses;
  Client client;
};

TEST_F(FailoverTest, SplitQueriesAndWatchesGoOnThroughKillsAsIfThereWereNone) {
  Random random;
  Subject subject = SubjectOf(client);
  subject.update = [&](std::string_view name, const Batch& batch) {
    const UpdateResult result = OrThrow(client.Update(name, batch));
    if (batch.end_tick) AwaitEverywhere(name, result.tick);
    if (random.OneIn(5)) Restart(random.Below(servers.size()));
    return result;
  };
  subject.nearest = [&](std::string_view name, const NearestQuery& query) {
    return RowsOf(OrThrow(client.Nearest(name, query, {.split = true})));
  };
  subject.within = [&](std::string_view name, const WithinQuery& query) {
    Table parts;
    const auto keep = [&](const Row& row) {
      parts.push_back(OwnedRow::Of(row));
      return absl::OkStatus();
    };
    OrThrow(client.StreamWithin(name, query, keep, {.split = true}));
    return WholeRows(parts);
  };
  for (size_t history = 0; history < TrialCount(IsServerSanitized() ? 1 : 4); ++history) {
    ASSERT_EQ(RunHistory(subject, "h" + std::to_string(history), 40, random), "");
  }
}

TEST_F(FailoverTest, EachReplicaAnswersItsShareOfASplitJoin) {
  Scatter(30'000);
  const NearestQuery join{.centers = AllObjects(), .k = 3};
  const Table split = RowsOf(OrThrow(client.Nearest("c", join, {.split = true})));
  for (size_t i = 0; i < servers.size(); ++i) EXPECT_NEAR(Metric(i, kCpuQueries), 10'000, 1000);
  EXPECT_EQ(Difference(split, RowsOf(OrThrow(client.Nearest("c", join)))), "");
  servers[0].reset();
  EXPECT_EQ(Difference(split, RowsOf(OrThrow(client.Nearest("c", join, {.split = true})))), "");
}

TEST_F(FailoverTest, AStreamSendsAgainWhatItsServerLeftUnanswered) {
  Scatter(1);
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  const std::vector<double> point = {1, 2};
  for (uint64_t id = 2; id <= 300; ++id) {
    OrThrow(stream.Write({.ids = {.numbers = {&id, 1}}, .coordinates = point, .end_tick = true}));
    if (id % 100 == 50) Restart(ServerWith("StreamUpdates"));
  }
  EXPECT_EQ(OrThrow(stream.Flush()).tick, 300);
  AwaitEverywhere("c", 300);
  const CollectionInfo info = OrThrow(client.GetCollection("c"));
  EXPECT_EQ(info.tick, 300);
  EXPECT_EQ(info.object_count, 300);
}

TEST_F(FailoverTest, AWatchThatIsCutInTheMiddleOfATickStillAddsUp) {
  Scatter(30'000);
  const NearestQuery join{.centers = AllObjects(), .k = 48};
  for (const bool changes_only : {false, true}) {
    Subscription watch = OrThrow(client.Watch("c", {join, changes_only}));
    size_t entries = OrThrow(watch.Next()).matches.ids.size();
    Restart(ServerWith("Watch"));
    bool has_started_over = false;
    for (WatchEvent event; !event.tick_complete;) {
      event = OrThrow(watch.Next());
      has_started_over |= event.starts_over;
      entries = (event.starts_over ? 0 : entries) + event.matches.ids.size();
      EXPECT_TRUE(event.tick == 1 && event.left.counts.empty());
    }
    EXPECT_EQ(entries, 30'000 * 48);
    EXPECT_EQ(has_started_over, !changes_only);
  }
}

TEST_F(FailoverTest, AClientFindsTheServerThatHoldsACollection) {
  const ServerProcess paris(nats.Flags({"--collections", "paris-*,lyon"}));
  Scatter(1);
  const Client limited(paris.address());
  ASSERT_TRUE(Eventually([&] { return limited.GetCollection("c").ok(); }));
  EXPECT_EQ(OrThrow(limited.Update("c", {.end_tick = true})).tick, 2);
  OrThrow(client.CreateCollection({.name = "paris-cabs", .space = Space::kGeographic}));
  EXPECT_EQ(OrThrow(Client(paris.address()).ListCollections()).size(), 1);
  EXPECT_EQ(OrThrow(limited.ListCollections()).size(), 2);
  OrThrow(Client(paris.address()).DeleteCollection("c"));
  EXPECT_TRUE(Eventually([&] { return absl::IsNotFound(client.GetCollection("c").status()); }));
}

}  // namespace
}  // namespace dunlin::internal
