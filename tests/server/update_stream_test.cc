// StreamUpdates: bursts of small batches, and streams that are idle.
#include <deque>
#include <filesystem>
#include <string>
#include <vector>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

// A base class of the fixture, so that it is constructed before the server.
struct StreamFiles {
  TempDirectory files;
};

// The parameter is whether the server has a data directory.
class UpdateStreamTest : public StreamFiles,
                         public ServerFixture,
                         public ::testing::WithParamInterface<bool> {
 protected:
  UpdateStreamTest()
      : ServerFixture(GetParam() ? std::vector<std::string>{"--data-dir", files.PathOf("data")}
                                 : std::vector<std::string>()) {
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(1));
  }

  const v1::UpdateRequest tick = FromText<v1::UpdateRequest>("collection: 'c' end_tick: true");
  const grpc::WriteOptions buffered = grpc::WriteOptions().set_buffer_hint();
  grpc::ClientContext context;
};

TEST_P(UpdateStreamTest, EveryBatchOfABurstIsAnsweredThoughNoMoreFollow) {
  const auto stream = stub->StreamUpdates(&context);
  uint64_t ticks = 0;
  for (const int burst : {3, 1, 2, 1, 50, 2, 1500, 1}) {
    for (int i = 1; i < burst; ++i) ASSERT_TRUE(stream->Write(tick, buffered));
    ASSERT_TRUE(stream->Write(tick));
    for (int i = 0; i < burst; ++i) {
      v1::UpdateResponse response;
      ASSERT_TRUE(stream->Read(&response));
      ASSERT_EQ(response.tick(), ++ticks);
    }
  }
  stream->WritesDone();
  EXPECT_EQ(Outcome(ToAbsl(stream->Finish())), "OK");
}

TEST_P(UpdateStreamTest, TheBatchesBeforeARefusedOneAreAnswered) {
  constexpr uint64_t kBurst = 20;
  const auto stream = stub->StreamUpdates(&context);
  for (uint64_t i = 0; i < kBurst; ++i) ASSERT_TRUE(stream->Write(tick, buffered));
  stream->Write(FromText<v1::UpdateRequest>("collection: 'other'"));
  v1::UpdateResponse response;
  uint64_t answered = 0;
  while (stream->Read(&response)) ++answered;
  EXPECT_EQ(answered, kBurst);
  EXPECT_THAT(Outcome(ToAbsl(stream->Finish())), HasSubstr("NOT_FOUND"));
}

TEST_P(UpdateStreamTest, TheClientSendsAWholeBurstWithoutAFlush) {
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  uint64_t ticks = 0;
  for (const int burst : {1, 9, 10, 100, 3000, 2}) {
    for (int i = 0; i < burst; ++i) OrThrow(stream.Write({.end_tick = true}));
    ticks += burst;
    ASSERT_TRUE(Eventually([&] { return OrThrow(client.GetCollection("c")).tick == ticks; }));
  }
  EXPECT_EQ(OrThrow(stream.Flush()).tick, ticks);
}

TEST_P(UpdateStreamTest, IdleStreamsTakeNoThreadsAndGoOnAfterwards) {
  const size_t count = IsServerSanitized() ? 1500 : 10'000;
  std::deque<grpc::ClientContext> contexts(count);
  std::vector<decltype(stub->StreamUpdates(&context))> streams;
  streams.reserve(count);
  for (grpc::ClientContext& each : contexts) streams.push_back(stub->StreamUpdates(&each));
  const auto batch = FromText<v1::UpdateRequest>("collection: 'c'");
  const auto threads = [&] {
    return std::ranges::distance(
        std::filesystem::directory_iterator("/proc/" + std::to_string(server.pid()) + "/task"));
  };
  for (int round = 0; round < 2; ++round) {
    for (const auto& stream : streams) ASSERT_TRUE(stream->Write(batch));
    v1::UpdateResponse response;
    for (const auto& stream : streams) ASSERT_TRUE(stream->Read(&response));
    ASSERT_TRUE(Eventually([&] { return threads() < 500; }));
    Scatter(10);
    EXPECT_EQ(Outcome(client.Nearest("c", {.centers = AllObjects(), .k = 1})), "OK");
  }
  const std::string open = R"(dunlin_rpcs_in_flight{method="StreamUpdates"})";
  EXPECT_EQ(Metric(open), count);
  for (grpc::ClientContext& each : contexts) each.TryCancel();
  EXPECT_TRUE(Eventually([&] { return Metric(open) == 0; }));
}

INSTANTIATE_TEST_SUITE_P(MemoryAndDisk, UpdateStreamTest, ::testing::Bool());

}  // namespace
}  // namespace dunlin::internal
