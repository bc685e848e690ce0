// Batches that are sent again with the same Origin.
#include <string>

#include "base/status.h"
#include "core/catalog.h"
#include "server/db/log/state_machine.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

// Sends a batch that closes a tick. Returns the response, or the error.
std::string SendTo(const std::string& address, const std::string& request) {
  grpc::ClientContext context;
  v1::UpdateResponse response;
  const grpc::Status status =
      v1::Dunlin::NewStub(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()))
          ->Update(&context,
                   FromText<v1::UpdateRequest>("collection: 'c' end_tick: true " + request),
                   &response);
  return status.ok() ? response.ShortDebugString() : Outcome(ToAbsl(status));
}

TEST(RepeatTest, ABatchIsAppliedOnceThroughKillsAndCheckpoints) {
  StoredServer server({"--checkpoint-after", "1KiB"});
  server.Restart();
  OrThrow(server.client().CreateCollection({.name = "c", .space = Space::kEuclidean}));
  const auto send = [&](const std::string& text) {
    return SendTo(server.process().address(), text);
  };
  const std::string first =
      "origin { writer: 7 sequence: 2 } ids { numbers: [1, 1] } coordinates: [0, 0, 1, 1] "
      "observed_at_micros: [5, 4]";
  EXPECT_EQ(send(first), "tick: 1 ignored_count: 1");
  EXPECT_EQ(send(first), "tick: 1 ignored_count: 1 was_repeat: true");
  server.Restart();
  EXPECT_EQ(send(first), "tick: 1 ignored_count: 1 was_repeat: true");
  EXPECT_EQ(send("origin { writer: 7 sequence: 1 }"), "tick: 1 was_repeat: true");
  EXPECT_EQ(send("origin { writer: 8 sequence: 1 }"), "tick: 2");
  ASSERT_TRUE(Eventually([&] {
    send("");
    return MetricAt(server.process().http_address(), "dunlin_checkpoints_total") > 0;
  }));
  server.Restart();
  EXPECT_EQ(send(first), "tick: 1 ignored_count: 1 was_repeat: true");
  EXPECT_THAT(send("origin { writer: 7 sequence: 3 }"), ::testing::MatchesRegex("tick: [0-9]+"));
  EXPECT_THAT(send("origin { sequence: 9 }"), HasSubstr("INVALID_ARGUMENT: origin.writer: 0"));
}

TEST(RepeatTest, AnyReplicaKnowsABatchThatAnotherTook) {
  const NatsProcess nats;
  const ServerProcess one(nats.Flags());
  const ServerProcess other(nats.Flags());
  OrThrow(Client(one.address()).CreateCollection({.name = "c", .space = Space::kEuclidean}));
  for (int tick = 1; tick <= 30; ++tick) {
    const std::string batch = fmt::format("origin {{ writer: 7 sequence: {} }}", tick);
    auto there = std::async(std::launch::async, SendTo, other.address(), batch);
    const std::string here = SendTo(one.address(), batch);
    const std::string applied = fmt::format("tick: {}", tick);
    EXPECT_THAT(std::vector({here, there.get()}),
                ::testing::UnorderedElementsAre(applied, applied + " was_repeat: true"));
  }
}

TEST(RepeatTest, TheLatestWritersAreRemembered) {
  Engine engine({.threads = 1});
  StateMachine machine(Catalog::Of(engine).Make({.name = "c", .space = Space::kEuclidean}));
  for (uint64_t writer = 1; writer <= 65'536; ++writer) machine.AddReceipt(writer, {});
  machine.AddReceipt(1, {});
  machine.AddReceipt(70'000, {});
  EXPECT_TRUE(machine.FindRepeat(FromText<v1::Origin>("writer: 1")));
  EXPECT_FALSE(machine.FindRepeat(FromText<v1::Origin>("writer: 2")));
  EXPECT_TRUE(machine.FindRepeat(FromText<v1::Origin>("writer: 3")));
}

}  // namespace
}  // namespace dunlin::internal
