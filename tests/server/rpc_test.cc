// The wire contract.
#include <chrono>
#include <string>
#include <vector>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

class RpcTest : public ServerFixture {
 protected:
  absl::Status Update(const std::string& text) {
    grpc::ClientContext context;
    v1::UpdateResponse response;
    return ToAbsl(stub->Update(&context, FromText<v1::UpdateRequest>(text), &response));
  }
  absl::Status Create(const std::string& text) {
    grpc::ClientContext context;
    v1::Collection response;
    return ToAbsl(
        stub->CreateCollection(&context, FromText<v1::CreateCollectionRequest>(text), &response));
  }
  absl::StatusOr<std::vector<v1::Matches>> Nearest(const std::string& text) {
    grpc::ClientContext context;
    const auto reader = stub->Nearest(&context, FromText<v1::NearestRequest>(text));
    std::vector<v1::Matches> messages;
    for (v1::Matches message; reader->Read(&message);) messages.push_back(message);
    if (absl::Status status = ToAbsl(reader->Finish()); !status.ok()) return status;
    return messages;
  }

  // 4,096 neighbors for each of these is far more than any buffer between the two ends holds.
  static constexpr size_t kManyObjects = 100'000;
  const v1::NearestRequest huge_query =
      FromText<v1::NearestRequest>("collection: 'c' centers {all {}} k: 4096");
};

TEST_F(RpcTest, AnAnswerHasTheDocumentedColumns) {
  OrThrow(Update("collection: 'c' ids {numbers: [7, 8]} coordinates: [0, 0, 3, 4] end_tick: true"));
  const auto messages = OrThrow(Nearest(
      "collection: 'c' centers {members {numbers: [7, 9]}} k: 3 output {with_coordinates: true}"));
  ASSERT_EQ(messages.size(), 1);
  EXPECT_EQ(messages[0].ShortDebugString(),
            "tick: 1 query_ids { numbers: 7 } counts: 1 ids { numbers: 8 } distances: 5 "
            "coordinates: 3 coordinates: 4 missing { numbers: 9 }");
}

TEST_F(RpcTest, AnEmptyAnswerStillNamesItsTick) {
  OrThrow(Update("collection: 'c' end_tick: true"));
  const auto messages = OrThrow(Nearest("collection: 'c' centers {all {}} k: 1"));
  ASSERT_EQ(messages.size(), 1);
  EXPECT_EQ(messages[0].tick(), 1);
}

TEST_F(RpcTest, MessagesStayUnderTwoMebibytesWithTheLongestNamesAndRows) {
  OrThrow(Create("spec {name: 'n' space: SPACE_EUCLIDEAN dimensions: 3 id_type: ID_TYPE_NAME}"));
  std::vector<std::string> names;
  for (size_t i = 0; i <= kMaxK; ++i) names.push_back(std::to_string(i));
  for (std::string& name : names) name.resize(kMaxNameIdBytes, '.');
  const std::vector<std::string_view> views(names.begin(), names.end());
  const std::vector<double> spot(3 * names.size(), 1);
  OrThrow(client.Update("n", {.ids = {.names = views}, .coordinates = spot, .end_tick = true}));
  size_t neighbors = 0;
  for (const v1::Matches& message :
       OrThrow(Nearest("collection: 'n' centers {points {coordinates: [0, 0, 0, 1, 1, 1, 2, 2, 2]}}"
                       " k: 4096 output {with_coordinates: true}"))) {
    EXPECT_LT(message.ByteSizeLong(), 2 << 20);
    neighbors += message.ids().names_size();
  }
  EXPECT_EQ(neighbors, 3 * kMaxK);
}

TEST_F(RpcTest, NamesMayComeJoinedAndGoSoOnlyOnRequest) {
  OrThrow(Create("spec {name: 'n' space: SPACE_EUCLIDEAN id_type: ID_TYPE_NAME}"));
  const auto update = [&](const std::string& ids) {
    return Update("collection: 'n' end_tick: true coordinates: [0, 0, 1, 0, 3, 0] ids {" + ids +
                  "}");
  };
  EXPECT_FAILS(update(R"(joined_names: 'a\377\377c\377')"), "INVALID_ARGUMENT: ids.names[1]");
  EXPECT_FAILS(update(R"(joined_names: 'a\377b\377\303')"), "INVALID_ARGUMENT: ids.names[2]");
  EXPECT_FAILS(update(R"(joined_names: 'a\377b\377')"), "INVALID_ARGUMENT: coordinates: 6 values");
  OrThrow(update(R"(names: 'a' joined_names: 'b\303\244\377c')"));

  const std::string query = R"(collection: 'n' k: 2 centers {members {joined_names: 'c\377'}})";
  const v1::Matches listed = OrThrow(Nearest(query)).at(0);
  EXPECT_THAT(listed.query_ids().names(), ::testing::ElementsAre("c"));
  EXPECT_THAT(listed.ids().names(), ::testing::ElementsAre("bä", "a"));
  EXPECT_EQ(listed.ids().joined_names(), "");
  const v1::Matches joined = OrThrow(Nearest(query + " output {compact_names: true}")).at(0);
  EXPECT_EQ(joined.query_ids().joined_names(), "c\377");
  EXPECT_EQ(joined.ids().joined_names(), "bä\377a\377");
  EXPECT_EQ(joined.ids().names_size(), 0);
}

TEST_F(RpcTest, ABadByteIsFoundAnywhereInAName) {
  OrThrow(Create("spec {name: 'n' space: SPACE_EUCLIDEAN id_type: ID_TYPE_NAME}"));
  for (size_t length = 1; length <= 17; ++length) {
    for (size_t at = 0; at < length; ++at) {
      const std::string name = std::string(length, 'x').replace(at, 1, R"(\200)");
      EXPECT_FAILS(Update("collection: 'n' coordinates: [0, 0] ids {joined_names: '" + name + "'}"),
                   "INVALID_ARGUMENT: ids.names[0]");
    }
  }
}

TEST_F(RpcTest, BadUpdatesGetTheirStatusAndApplyNothing) {
  OrThrow(Create("spec {name: 'g' space: SPACE_GEOGRAPHIC}"));
  const std::string batch = "collection: 'g' end_tick: true ids {numbers: [1, 2]} coordinates: ";
  EXPECT_FAILS(Update(batch + "[0, 0, nan, 0]"), "INVALID_ARGUMENT: coordinates[2]: NaN");
  EXPECT_FAILS(Update(batch + "[0, 0, 0, 91]"), "INVALID_ARGUMENT: coordinates[3]: latitude 91");
  EXPECT_FAILS(Update(batch + "[0, 0, 0]"), "INVALID_ARGUMENT: coordinates: 3 values");
  EXPECT_FAILS(Update("collection: 'g' ids {names: 'bus'} coordinates: [0, 0]"),
               "INVALID_ARGUMENT: ids.names[0]: \"bus\"");
  EXPECT_FAILS(Update("collection: 'h'"), "NOT_FOUND: collection: \"h\"");
  OrThrow(Update("collection: 'g' end_tick: true"));
  const CollectionInfo info = OrThrow(client.GetCollection("g"));
  EXPECT_EQ(info.tick, 1);
  EXPECT_EQ(info.object_count, 0);
}

TEST_F(RpcTest, BadQueriesAndSpecsGetTheirStatus) {
  EXPECT_FAILS(Nearest("collection: 'c' centers {all {}}"), "INVALID_ARGUMENT: k: 0");
  EXPECT_FAILS(Nearest("collection: 'c' k: 1"), "INVALID_ARGUMENT: centers: unset");
  EXPECT_FAILS(Nearest("collection: 'x' centers {all {}} k: 1"), "NOT_FOUND: collection: \"x\"");
  // A bad request fails at once, without waiting for its min_tick.
  EXPECT_FAILS(Nearest("collection: 'c' centers {points {coordinates: [0, inf]}} k: 1 min_tick: 9"),
               "INVALID_ARGUMENT: centers.points.coordinates[1]: inf");
  EXPECT_FAILS(Create("spec {name: 'a'}"), "INVALID_ARGUMENT: spec.space: unspecified");
  EXPECT_FAILS(Create("spec {name: 'a' space: 9}"), "INVALID_ARGUMENT: spec.space: 9");
  EXPECT_FAILS(Create("spec {name: 'a' space: 1 tick_interval {seconds: 9000000000000}}"),
               "INVALID_ARGUMENT: spec.tick_interval");
  EXPECT_FAILS(Create("spec {name: 'c' space: SPACE_GEOGRAPHIC}"), "ALREADY_EXISTS");
}

TEST_F(RpcTest, RefusesRequestsThatItCannotFullyUnderstand) {
  const std::string method = "/dunlin.v1.Dunlin/Update";
  const std::string valid = FromText<v1::UpdateRequest>("collection: 'c'").SerializeAsString();
  EXPECT_EQ(Outcome(CallRaw(method, valid)), "OK");
  EXPECT_FAILS(CallRaw(method, valid + "\x78\x01"),
               "UNIMPLEMENTED: UpdateRequest: field number 15");
  EXPECT_FAILS(CallRaw(method, valid + "\x12\x02\x78\x01"), "UNIMPLEMENTED: Ids: field number 15");
  EXPECT_FAILS(CallRaw(method, valid + "\x12\x7F"), "INVALID_ARGUMENT: request: 5 bytes");
  EXPECT_FAILS(CallRaw(method, std::string(65 << 20, 'x')), "RESOURCE_EXHAUSTED");
}

TEST_F(RpcTest, ARefusedBatchEndsItsStreamAndEarlierOnesStand) {
  grpc::ClientContext context;
  const auto stream = stub->StreamUpdates(&context);
  for (const std::string rest : {"ids {numbers: 1} coordinates: [0, 0]", "ids {numbers: 2}",
                                 "ids {numbers: 3} coordinates: [0, 0]"}) {
    stream->Write(FromText<v1::UpdateRequest>("collection: 'c' end_tick: true " + rest));
  }
  std::vector<uint64_t> ticks;
  for (v1::UpdateResponse response; stream->Read(&response);) ticks.push_back(response.tick());
  EXPECT_THAT(ticks, ElementsAre(1));
  EXPECT_FAILS(ToAbsl(stream->Finish()), "INVALID_ARGUMENT: coordinates: 0 values");
  EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, 1);
}

TEST_F(RpcTest, MinTickWaitsForThatTick) {
  auto answer = std::async(std::launch::async, [&] {
    return Nearest("collection: 'c' centers {all {}} k: 1 min_tick: 2");
  });
  ASSERT_TRUE(NearestCallsBecome(1));
  Scatter(1);
  Scatter(2);
  EXPECT_EQ(OrThrow(answer.get()).at(0).tick(), 2);
}

TEST_F(RpcTest, AStalledReaderStopsItsAnswerAndHoldsUpNobody) {
  Scatter(kManyObjects);
  grpc::ClientContext context;
  const auto reader = stub->Nearest(&context, huge_query);
  v1::Matches first;
  ASSERT_TRUE(reader->Read(&first));
  Scatter(kManyObjects);
  EXPECT_EQ(OrThrow(client.Nearest("c", {.centers = AllObjects(), .k = 1})).size(), kManyObjects);
  EXPECT_LT(Metric(kCpuQueries) - kManyObjects, kManyObjects / 50);
  v1::Matches next;
  ASSERT_TRUE(reader->Read(&next));
  EXPECT_EQ(next.tick(), 1);

  context.TryCancel();
  EXPECT_TRUE(NearestCallsBecome(0));
  EXPECT_EQ(Metric("dunlin_rpcs_total{code=\"CANCELLED\",method=\"Nearest\"}"), 1);
}

TEST_F(RpcTest, ADeadlineEndsBothASearchAndAWait) {
  Scatter(kManyObjects);
  for (const uint64_t min_tick : {0, 99}) {
    v1::NearestRequest request = huge_query;
    request.set_min_tick(min_tick);
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::milliseconds(200));
    const auto reader = stub->Nearest(&context, request);
    for (v1::Matches message; reader->Read(&message);) {
    }
    EXPECT_FAILS(ToAbsl(reader->Finish()), "DEADLINE_EXCEEDED");
    EXPECT_TRUE(NearestCallsBecome(0));
  }
  EXPECT_LT(Metric(kCpuQueries), kManyObjects / 2);
}

}  // namespace
}  // namespace dunlin::internal
