// Within and Watch on the wire.
#include <csignal>
#include <filesystem>
#include <string>
#include <vector>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

constexpr char kFence[] =
    "collection: 'c' boxes {lows {coordinates: [0, 0]} highs {coordinates: [10, 10]}}";
constexpr size_t kMaxMessageBytes = 2 << 20;

class WatchRpcTest : public ServerFixture {
 protected:
  struct Stream {
    grpc::ClientContext context;
    std::unique_ptr<grpc::ClientReader<v1::WatchResponse>> reader;

    std::string Read() const {
      v1::WatchResponse response;
      return reader->Read(&response) ? response.ShortDebugString() : "the end";
    }
    absl::Status Finish() const {
      while (Read() != "the end") {
      }
      return ToAbsl(reader->Finish());
    }
  };

  std::unique_ptr<Stream> Watch(const std::string& text) const {
    auto stream = std::make_unique<Stream>();
    stream->reader = stub->Watch(&stream->context, FromText<v1::WatchRequest>(text));
    return stream;
  }
  std::unique_ptr<Stream> WatchFence() const {
    return Watch(std::string("changes_only: true within {") + kFence + '}');
  }

  absl::StatusOr<std::string> Within(const std::string& text) const {
    grpc::ClientContext context;
    const auto reader = stub->Within(&context, FromText<v1::WithinRequest>(text));
    std::string answer;
    for (v1::Matches message; reader->Read(&message);) answer += message.ShortDebugString();
    if (absl::Status status = ToAbsl(reader->Finish()); !status.ok()) return status;
    return answer;
  }

  void Move(const std::vector<double>& points) const {
    const std::vector<uint64_t> ids = FirstNumbers(points.size() / 2);
    OrThrow(client.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  }

  bool WatchCallsBecome(double count) const {
    return Eventually([&] { return Metric("dunlin_rpcs_in_flight{method=\"Watch\"}") == count; });
  }
};

TEST_F(WatchRpcTest, RangeAnswersHaveTheDocumentedColumns) {
  Move({3, 4, 50, 50});
  EXPECT_EQ(OrThrow(Within(kFence)), "tick: 1 query_indexes: 0 counts: 1 ids { numbers: 1 }");
  EXPECT_EQ(OrThrow(Within(std::string(kFence) + " count_only: true")),
            "tick: 1 query_indexes: 0 counts: 1");
  EXPECT_EQ(
      OrThrow(Within("collection: 'c' balls {centers {points {coordinates: [0, 0]}} radii: 5}")),
      "tick: 1 query_indexes: 0 counts: 1 ids { numbers: 1 } distances: 5");
}

TEST_F(WatchRpcTest, ChangesHaveTheDocumentedColumns) {
  Move({1, 1, 50, 50});
  const auto stream = WatchFence();
  EXPECT_EQ(stream->Read(),
            "tick: 1 matches { tick: 1 query_indexes: 0 counts: 1 ids { numbers: 1 } } "
            "tick_complete: true");
  Move({50, 50, 1, 1});
  EXPECT_EQ(stream->Read(),
            "tick: 2 matches { tick: 2 query_indexes: 0 counts: 1 ids { numbers: 2 } } "
            "left { tick: 2 query_indexes: 0 counts: 1 ids { numbers: 1 } } tick_complete: true");
}

TEST_F(WatchRpcTest, BadRequestsGetTheirStatusAtOnce) {
  EXPECT_FAILS(Within("collection: 'c'"), "INVALID_ARGUMENT: shapes: unset");
  EXPECT_FAILS(Within("collection: 'c' balls {radii: 1}"),
               "INVALID_ARGUMENT: balls.centers: unset");
  EXPECT_FAILS(Within(std::string(kFence) + " where {field: 'x'}"),
               "INVALID_ARGUMENT: where[0]: no test");
  // A bad request fails at once, without waiting for its min_tick.
  EXPECT_FAILS(Within("collection: 'c' min_tick: 9 balls {centers {all {}} radii: nan}"),
               "INVALID_ARGUMENT: balls.radii[0]: NaN");
  EXPECT_FAILS(Within("collection: 'c' min_tick: 9 polygons {polygons {rings {coordinates: "
                      "[0, 0, 2, 2, 2, 0, 0, 2]}}}"),
               "INVALID_ARGUMENT: polygons.polygons[0].rings[0]: crosses or touches itself");
  EXPECT_FAILS(
      Within("collection: 'c' min_tick: 9 balls {centers {all {collection: 'x'}} radii: 1}"),
      "NOT_FOUND: balls.centers.all.collection");
  EXPECT_FAILS(Watch("")->Finish(), "INVALID_ARGUMENT: query: unset");
  EXPECT_FAILS(Watch("within {collection: 'c'}")->Finish(), "INVALID_ARGUMENT: within.shapes");
  EXPECT_FAILS(Watch("nearest {collection: 'c' centers {all {}}}")->Finish(),
               "INVALID_ARGUMENT: nearest.k: 0");
  EXPECT_FAILS(Watch("nearest {collection: 'x' centers {all {}} k: 1}")->Finish(), "NOT_FOUND");
  const char* const spec =
      "spec {name: 'a' space: 1 fields {key: 'f' value: FIELD_TYPE_UNSPECIFIED}}";
  EXPECT_FAILS(CallRaw("/dunlin.v1.Dunlin/CreateCollection",
                       FromText<v1::CreateCollectionRequest>(spec).SerializeAsString()),
               "INVALID_ARGUMENT: spec.fields[\"f\"]: 0 is not");
}

TEST_F(WatchRpcTest, MessagesStayUnderTwoMebibytesWithTheLongestTexts) {
  constexpr size_t kObjects = 1500;
  OrThrow(client.CreateCollection(
      {.name = "t", .space = Space::kEuclidean, .fields = {{"note", FieldType::kText}}}));
  const std::vector<uint64_t> ids = FirstNumbers(kObjects);
  const std::vector<double> spot(2 * kObjects, 1);
  const std::string longest(kMaxTextBytes, 'x');
  const std::vector<std::string_view> notes(kObjects, longest);
  const Field field{.name = "note", .texts = notes};
  OrThrow(client.Update(
      "t",
      {.ids = {.numbers = ids}, .coordinates = spot, .fields = {&field, 1}, .end_tick = true}));
  const std::string centers = "centers {points {coordinates: [0, 0]}}";
  const std::string rest = " collection: 't' output {with_fields: 'note'}}";
  const std::string nearest = "nearest {k: 4096 " + centers + rest;
  const std::string within = "within {balls {radii: 9 " + centers + '}' + rest;
  for (const std::string& query : {nearest, within, within + " changes_only: true"}) {
    const auto stream = Watch(query);
    size_t texts = 0;
    for (v1::WatchResponse response; !response.tick_complete();) {
      ASSERT_TRUE(stream->reader->Read(&response));
      EXPECT_LT(response.ByteSizeLong(), kMaxMessageBytes);
      for (const auto& [name, column] : response.matches().fields()) texts += column.texts_size();
    }
    EXPECT_EQ(texts, kObjects) << query;
    stream->context.TryCancel();
  }
  // The client joins the parts, in order.
  const Answer answer = OrThrow(client.Nearest(
      "t", {Points{std::span(spot).first(2)}, kMaxK, {}, {}, {.with_fields = {"note"}}}));
  EXPECT_TRUE(std::ranges::equal(answer[0].ids.numbers, ids));
  EXPECT_TRUE(std::ranges::equal(answer[0].fields.Named("note").texts, notes));
}

TEST_F(WatchRpcTest, DeletingTheCollectionEndsTheStream) {
  const auto stream = WatchFence();
  stream->Read();
  OrThrow(client.DeleteCollection("c"));
  EXPECT_FAILS(stream->Finish(), "NOT_FOUND: collection: \"c\" was deleted");
}

TEST_F(WatchRpcTest, StoppingTheServerEndsTheStream) {
  const auto stream = WatchFence();
  stream->Read();
  server.Signal(SIGTERM);
  EXPECT_FAILS(stream->Finish(), "UNAVAILABLE: the server is stopping");
  // An idle client is slow to notice that its connection is being closed.
  EXPECT_TRUE(Eventually([&] { return !client.ListCollections().ok() && server.HasExited(); }));
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

TEST_F(WatchRpcTest, AThousandStreamsTakeNoThreadEachAndEndWhenCancelled) {
  std::vector<std::unique_ptr<Stream>> streams;
  while (streams.size() < 1000) streams.emplace_back(WatchFence())->Read();
  Move({1, 1});
  for (const auto& stream : streams) ASSERT_THAT(stream->Read(), HasSubstr("ids { numbers: 1 }"));
  EXPECT_TRUE(WatchCallsBecome(1000));
  const std::filesystem::directory_iterator threads("/proc/" + std::to_string(server.pid()) +
                                                    "/task");
  EXPECT_LT(std::distance(threads, {}), 100 + 4 * std::thread::hardware_concurrency());
  for (const auto& stream : streams) stream->context.TryCancel();
  EXPECT_TRUE(WatchCallsBecome(0));
  EXPECT_EQ(Metric("dunlin_rpcs_total{code=\"CANCELLED\",method=\"Watch\"}"), 1000);
}

TEST_F(WatchRpcTest, AStalledSubscriberCostsNoMoreAnswersAndHoldsUpNobody) {
  constexpr size_t kObjects = 20'000;
  constexpr int kTicks = 30;
  Scatter(kObjects);
  // 160 MB for each tick, which is more than any buffer between the two ends holds.
  Subscription stalled = OrThrow(client.Watch("c", {.query = NearestQuery{AllObjects(), 500}}));
  const std::vector<double> origin = {0, 0};
  Subscription other = OrThrow(client.Watch("c", {.query = NearestQuery{Points{origin}, 1}}));
  EXPECT_EQ(OrThrow(stalled.Next()).tick, 1);
  for (uint64_t tick = 1; tick <= kTicks; ++tick) {
    ASSERT_EQ(OrThrow(other.Next()).tick, tick);
    Scatter(kObjects);
  }
  EXPECT_LT(Metric(kCpuQueries), kObjects / 2);
  while (!OrThrow(stalled.Next()).tick_complete) {
  }
  EXPECT_EQ(OrThrow(stalled.Next()).tick, kTicks + 1);
  EXPECT_EQ(Metric("dunlin_watch_skipped_ticks_total"), kTicks - 1);
}

}  // namespace
}  // namespace dunlin::internal
