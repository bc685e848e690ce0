// Starting and stopping.
#include <csignal>
#include <future>
#include <string>
#include <thread>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

constexpr size_t kObjectsInAnAnswer = 20'000;

class StopTest : public ServerFixture {
 protected:
  explicit StopTest(const std::string& grace = "5m") : ServerFixture({"--shutdown-grace", grace}) {}

  // Returns once the answer is under way.
  auto StartLongAnswer(grpc::ClientContext& context) {
    Scatter(kObjectsInAnAnswer);
    auto reader = stub->Nearest(
        &context, FromText<v1::NearestRequest>("collection: 'c' centers {all {}} k: 200"));
    reader->WaitForInitialMetadata();
    return reader;
  }
};

TEST_F(StopTest, SigtermLetsAnAnswerFinishAndThenExitsCleanly) {
  grpc::ClientContext context;
  const auto reader = StartLongAnswer(context);
  server.Signal(SIGTERM);
  EXPECT_TRUE(
      Eventually([&] { return HttpGet(server.http_address(), "/readyz") == "503 not ready\n"; }));
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  size_t rows = 0;
  for (v1::Matches message; reader->Read(&message);) {
    rows += message.counts_size();
    // So that the server finishes while the end of the answer is still on its way.
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  EXPECT_EQ(Outcome(ToAbsl(reader->Finish())), "OK");
  EXPECT_EQ(rows, kObjectsInAnAnswer);
  EXPECT_EQ(server.Wait(), 0) << server.err();
  EXPECT_THAT(server.err(), ::testing::ContainsRegex("stopping on SIGTERM\n[^\n]* stopped\n$"));
  EXPECT_FAILS(client.ListCollections(), "UNAVAILABLE");
}

TEST_F(StopTest, SigintEndsAWaitForATick) {
  auto answer = std::async(std::launch::async, [&] {
    return client.Nearest("c", {.centers = AllObjects(), .k = 1}, {.min_tick = 5});
  });
  ASSERT_TRUE(NearestCallsBecome(1));
  server.Signal(SIGINT);
  EXPECT_THAT(Outcome(answer.get()), HasSubstr("the server is stopping"));
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

TEST_F(StopTest, ATrailerSaysThatTheServerIsStopping) {
  grpc::ClientContext context;
  const auto reader = stub->Nearest(
      &context, FromText<v1::NearestRequest>("collection: 'c' centers {all {}} k: 1 min_tick: 5"));
  ASSERT_TRUE(NearestCallsBecome(1));
  server.Signal(SIGTERM);
  EXPECT_EQ(reader->Finish().error_code(), grpc::StatusCode::UNAVAILABLE);
  EXPECT_THAT(context.GetServerTrailingMetadata(),
              ::testing::Contains(::testing::Pair("dunlin-unavailable", "stopping")));
}

class ImpatientStopTest : public StopTest {
 protected:
  ImpatientStopTest() : StopTest("50ms") {}
};

TEST_F(ImpatientStopTest, StalledAndIdleStreamsAreCutAfterTheGrace) {
  grpc::ClientContext context;
  const auto reader = StartLongAnswer(context);
  UpdateStream updates = OrThrow(client.OpenUpdateStream("c"));
  OrThrow(updates.Write({}));
  OrThrow(updates.Flush());
  server.Signal(SIGTERM);
  ASSERT_TRUE(Eventually([&] { return server.HasExited(); }));
  EXPECT_EQ(server.Wait(), 0) << server.err();
  for (v1::Matches message; reader->Read(&message);) {
  }
  EXPECT_FALSE(reader->Finish().ok());
}

TEST(StartTest, APortInUseIsAnError) {
  const ServerProcess first;
  for (const auto& [flag, address] :
       {std::pair("--listen", first.address()), std::pair("--http", first.http_address())}) {
    Process second({ProgramPath("dunlin-server"), flag, address},
                   {"DUNLIN_LISTEN=127.0.0.1:0", "DUNLIN_HTTP=127.0.0.1:0"});
    EXPECT_EQ(second.Wait(), 1);
    EXPECT_THAT(second.err(), HasSubstr(flag + (": cannot listen on " + address)));
  }
}

TEST(StartTest, AnAddressWithoutAPortIsAUsageError) {
  Process server({ProgramPath("dunlin-server"), "--http", "127.0.0.1:0", "--listen", "7460"});
  EXPECT_EQ(server.Wait(), 2);
  EXPECT_THAT(server.err(), HasSubstr("--listen: \"7460\" is not HOST:PORT"));
}

TEST(StartTest, TakesItsSettingsFromVariables) {
  EXPECT_THAT(ServerProcess({}, {"DUNLIN_THREADS=3"}).err(), HasSubstr("on 3 threads"));
}

}  // namespace
}  // namespace dunlin::internal
