// The RPCs as JSON over HTTP.
#include <csignal>
#include <future>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

class JsonTest : public ServerFixture {
 protected:
  JsonTest()
      : ServerFixture(
            {"--max-request-size=2MiB", "--http-hosts=ours.test", "--shutdown-grace=500ms"}) {}

  std::string Post(const std::string& method, const std::string& body,
                   const std::map<std::string, std::string>& headers = {}) const {
    return HttpPost(server.http_address(), "/v1/" + method, body, headers);
  }
  bool WatchesBecome(double count) const {
    return Eventually([&] { return Metric(R"(dunlin_rpcs_in_flight{method="Watch"})") == count; });
  }

  const std::string watch = R"({"nearest": {"collection": "c", "centers": {"all": {}}, "k": 1}})";
};

TEST_F(JsonTest, UnaryAndStreamedCallsAnswerInLines) {
  EXPECT_EQ(Post("Update", R"({"collection": "c", "ids": {"numbers": [1, "18446744073709551615"]},
                               "coordinates": [0, 0, 0.1, 0.2], "end_tick": true})"),
            "200 {\"tick\":\"1\"}\n");
  EXPECT_EQ(
      Post("Nearest", R"({"collection": "c", "centers": {"members": {"numbers": [1]}}, "k": 5})"),
      R"(200 {"tick":"1","query_ids":{"numbers":["1"]},"counts":[1],)"
      R"("ids":{"numbers":["18446744073709551615"]},"distances":[0.223606797749979]})"
      "\n");
  std::string ticks;
  for (int tick = 0; tick < 300; ++tick) ticks += "{\"collection\": \"c\", \"endTick\": true}\r\n";
  EXPECT_THAT(Post("StreamUpdates", ticks),
              ::testing::EndsWith("{\"tick\":\"300\"}\n{\"tick\":\"301\"}\n"));
  EXPECT_THAT(Post("ListCollections", ""), HasSubstr(R"("object_count":"2")"));

  Scatter(80'000);
  const std::string objects = Post("GetObjects", R"({"collection": "c"})");
  EXPECT_GT(std::ranges::count(objects, '\n'), 1);
  EXPECT_THAT(objects.substr(objects.rfind("numbers")), HasSubstr("\"80000\""));
}

TEST_F(JsonTest, AnExportCanBeImported) {
  Scatter(10);
  const Table before = SubjectOf(client).objects("c");
  const std::string parts = Post("ExportCollection", R"({"collection": "c"})").substr(4);
  EXPECT_EQ(Post("DeleteCollection", R"({"collection": "c"})"), "200 {}\n");
  EXPECT_THAT(Post("ImportCollection", parts), ::testing::StartsWith("200"));
  EXPECT_EQ(SubjectOf(client).objects("c"), before);
}

TEST_F(JsonTest, AnErrorHasItsStatusOrIsTheLastLine) {
  const auto is_error = [](const std::string& status, const std::string& text) {
    return ::testing::AllOf(::testing::StartsWith(status + R"( {"error":{"code":")"),
                            HasSubstr(text));
  };
  EXPECT_THAT(Post("GetObjects", R"({"collection": "other"})"), is_error("404", "NOT_FOUND"));
  EXPECT_THAT(Post("Watch", R"({"nearest": {"collection": "c"}})"),
              is_error("400", "INVALID_ARGUMENT"));
  EXPECT_THAT(Post("Nearest", R"({"colection": "c"})"), is_error("400", "colection"));
  EXPECT_THAT(Post("Update", "{\"\xFF"), is_error("400", "not the JSON of UpdateRequest"));
  EXPECT_THAT(Post("Update", std::string(100'000, '[')), is_error("400", "JSON"));
  EXPECT_THAT(Post("nearest", "{}"), is_error("404", "Nearest, Within, Watch"));
  EXPECT_THAT(Post("Update", std::string(3 << 20, ' ')), is_error("429", "--max-request-size"));
  EXPECT_THAT(Post("StreamUpdates", "{\"collection\": \"c\"}\n{\"collection\": \"other\"}"),
              HasSubstr("200 {\"tick\":\"1\"}\n{\"error\":{\"code\":\"NOT_FOUND\""));
  EXPECT_EQ(HttpGet(server.http_address(), "/v1/ListCollections"), "405 use POST\n");
}

auto IsInvalidAt(const std::string& place) {
  return ::testing::AllOf(::testing::StartsWith("400"), HasSubstr("INVALID_ARGUMENT"),
                          HasSubstr(place + ": "));
}

TEST_F(JsonTest, ANullInAnArrayIsRefusedByItsPlace) {
  EXPECT_THAT(Post("Nearest", R"({"collection": "c", "k": 1,
                                  "centers": {"points": {"coordinates": [null, null, 2, 2]}}})"),
              IsInvalidAt("centers.points.coordinates[0]"));
  EXPECT_THAT(Post("Update", R"({"fields": {"n": {"numbers": [1, null]}}})"),
              IsInvalidAt("fields.n.numbers[1]"));
  EXPECT_THAT(Post("Within", R"({"where": [{}, null]})"), IsInvalidAt("where[1]"));
  EXPECT_THAT(Post("StreamUpdates", "{}\n{coordinates: [[1, 2], [3, null]]}"),
              IsInvalidAt("coordinates[1][1]"));
  EXPECT_EQ(Post("Update", R"({collection: 'c', "ids": null,})"), "200 {\"tick\":\"1\"}\n");
  EXPECT_THAT(Post("GetCollection", R"({"collection": "\"[null"})"),
              ::testing::Not(HasSubstr("not the JSON")));
}

TEST_F(JsonTest, NestedPointsMustHaveTheDimensionsOfTheirCollection) {
  OrThrow(client.CreateCollection({.name = "d", .space = Space::kEuclidean, .dimensions = 3}));
  const auto update = [&](const std::string& collection, const std::string& points) {
    return Post("Update", R"({"ids": {"numbers": [1, 2]}, "end_tick": true, "collection": ")" +
                              collection + R"(", "coordinates": )" + points + '}');
  };
  EXPECT_EQ(update("c", "[[1, 1], [2, 2]]"), "200 {\"tick\":\"1\"}\n");
  EXPECT_EQ(update("d", "[[1, 1, 30], [2, 2, 40]]"), "200 {\"tick\":\"1\"}\n");
  EXPECT_THAT(Post("GetObjects", R"({"collection": "d", "ids": {"numbers": [2]}})"),
              HasSubstr("[2,2,40]"));
  EXPECT_THAT(update("d", "[[1, 1], [2, 2], [3, 3]]"), IsInvalidAt("coordinates[0]"));
  EXPECT_THAT(update("c", "[[1, 1], [], [2, 2]]"), IsInvalidAt("coordinates[1]"));
  EXPECT_THAT(update("c", "[1, [1, 2], 2]"), IsInvalidAt("coordinates[1]"));

  const std::string nearest = R"({"collection": "c", "k": 1,
      "centers": {"points": {"coordinates": [[1, 1, 30], [2, 2, 40]]}}})";
  EXPECT_THAT(Post("Nearest", nearest), IsInvalidAt("centers.points.coordinates[0]"));
  EXPECT_THAT(Post("Watch", R"({"nearest": )" + nearest + '}'),
              IsInvalidAt("nearest.centers.points.coordinates[0]"));
  EXPECT_THAT(Post("ImportCollection",
                   R"({"head": {"spec": {"name": "e", "space": "SPACE_EUCLIDEAN", "dimensions": 4}}}
                      {"changes": {"batch": {"coordinates": [[1, 1], [2, 2]]}}})"),
              IsInvalidAt("changes.batch.coordinates[0]"));
}

std::string FilledWith(std::string_view text, size_t bytes) {
  std::string result;
  while (result.size() < bytes) result += text;
  return result;
}

TEST(JsonMemoryTest, DeepOrDenseJsonIsRefusedWithinTheMemoryLimit) {
  if (IsServerSanitized()) GTEST_SKIP() << "a sanitizer's memory would count";
  const ServerProcess server({"--max-memory=256MiB"}, {"DUNLIN_BACKEND=cpu"});
  const auto post = [&](const std::string& method, const std::string& start, std::string_view unit,
                        const std::string& end) {
    return HttpPost(server.http_address(), "/v1/" + method,
                    start + FilledWith(unit, 12 << 20) + end);
  };
  EXPECT_THAT(post("Update", R"({"coordinates": )", "[", ""), HasSubstr("limit of 32 levels"));
  EXPECT_THAT(post("Update", "", R"({"a":)", ""), HasSubstr("limit of 32 levels"));
  EXPECT_THAT(post("Update", R"({"coordinates": [)", "0,", ""), HasSubstr("it ends inside"));
  EXPECT_THAT(post("Update", R"({"coordinates": [)", "0,", "0]}"), HasSubstr("--max-memory"));
  EXPECT_THAT(post("Update", R"({"coordinates": [)" + FilledWith("0,", 6 << 20), "0,", "?]}"),
              HasSubstr("--max-request-size"));
  EXPECT_THAT(post("Update", R"({"ids": {"names": [)", "'',", "]}}"), HasSubstr("--max-memory"));
  EXPECT_THAT(post("Nearest", R"({"where": [)", "{},", "{}]}"), HasSubstr("--max-memory"));
  EXPECT_THAT(post("StreamUpdates", "", "{}\n", ""), HasSubstr("--max-memory"));
  EXPECT_LT(MemoryOf(server.pid(), "VmHWM"), 256 << 20);
}

TEST_F(JsonTest, WatchesLeaveRoomForProbesAndEndWithTheirClientsOrTheServer) {
  EXPECT_THAT(HttpPost(server.http_address(), "/v1/Watch", watch, {},
                       [](auto /*answer*/) { return false; }),
              HasSubstr("tick_complete"));
  EXPECT_TRUE(WatchesBecome(0));

  std::vector<std::future<std::string>> watches(20);
  for (size_t i = 0; i < watches.size(); ++i) {
    watches[i] = std::async(std::launch::async, [&] { return Post("Watch", watch); });
    ASSERT_TRUE(WatchesBecome(static_cast<double>(i + 1)));
  }
  server.Signal(SIGTERM);
  for (auto& one : watches) {
    EXPECT_THAT(one.get(),
                ::testing::AnyOf(HasSubstr("UNAVAILABLE"), ::testing::StartsWith("cut")));
  }
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

TEST_F(JsonTest, OnlyOurOwnPageMayCallFromABrowser) {
  const std::string& host = server.http_address();
  const auto status = [&](const std::map<std::string, std::string>& headers) {
    const std::string map = HttpPost(host, "/map/status", "", headers).substr(0, 3);
    return map + Post("ListCollections", "", headers).substr(0, 3);
  };
  EXPECT_EQ(status({{"Origin", "http://" + host}}), "200200");
  EXPECT_EQ(status({{"Origin", "http://OURS.test:1"}, {"Host", "OURS.test:1"}}), "200200");
  EXPECT_EQ(status({{"Host", "any.test"}}), "200200");
  EXPECT_EQ(status({{"Origin", "null"}}), "403403");
  EXPECT_EQ(status({{"Origin", "http://127.0.0.1:1"}}), "403403");
  EXPECT_EQ(status({{"Origin", "http://" + host}, {"Sec-Fetch-Site", "same-site"}}), "403403");
  EXPECT_EQ(status({{"Origin", "http://rebound.test"},
                    {"Host", "rebound.test"},
                    {"Sec-Fetch-Site", "same-origin"}}),
            "403403");
}

TEST(JsonTokenTest, TokensHoldAsOverGrpc) {
  const TempDirectory files;
  const ServerProcess server({"--tokens", files.Write("tokens", "read-only 0123456789abcdef")});
  const auto status = [&](const std::string& path, const std::string& token) {
    return HttpPost(server.http_address(), path, "", {{"Authorization", "Bearer " + token}})
        .substr(0, 3);
  };
  for (const char* const path : {"/v1/ListCollections", "/map/status"}) {
    EXPECT_EQ(status(path, "0123456789abcdef"), "200");
    EXPECT_EQ(status(path, "é"), "401");
  }
  EXPECT_EQ(status("/map/view", ""), "401");
  EXPECT_EQ(status("/v1/Update", "0123456789abcdef"), "403");
}

}  // namespace
}  // namespace dunlin::internal
