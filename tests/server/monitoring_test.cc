// What probes, scrapers and gRPC's own tools see.
#include <string>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

using MonitoringTest = ServerFixture;

// A message with one string field.
std::string WithString(int field, const std::string& text) {
  return std::string{static_cast<char>(field << 3 | 2), static_cast<char>(text.size())} + text;
}

TEST_F(MonitoringTest, ProbesAnswer) {
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  EXPECT_EQ(HttpGet(server.http_address(), "/readyz"), "200 ready\n");
  EXPECT_THAT(HttpGet(server.http_address(), "/other"),
              HasSubstr("404 not found; try /, /metrics"));
}

TEST_F(MonitoringTest, GrpcHealthIsServing) {
  const std::string method = "/grpc.health.v1.Health/Check";
  const std::string serving = "\x08\x01";
  EXPECT_EQ(OrThrow(CallRaw(method, "")), serving);
  EXPECT_EQ(OrThrow(CallRaw(method, WithString(1, "dunlin.v1.Dunlin"))), serving);
}

TEST_F(MonitoringTest, ReflectionListsAndDescribesTheService) {
  constexpr int kFileContainingSymbol = 4;
  constexpr int kListServices = 7;
  for (const std::string version : {"v1", "v1alpha"}) {
    const std::string service = "grpc.reflection." + version + ".ServerReflection";
    const auto ask = [&](int field, const std::string& text) {
      return OrThrow(CallRaw('/' + service + "/ServerReflectionInfo", WithString(field, text)));
    };
    EXPECT_THAT(ask(kListServices, "*"), HasSubstr("dunlin.v1.Dunlin"));
    EXPECT_THAT(ask(kListServices, "*"), HasSubstr(service));
    EXPECT_THAT(ask(kFileContainingSymbol, "dunlin.v1.Dunlin"), HasSubstr("NearestRequest"));
    EXPECT_THAT(ask(kFileContainingSymbol, "dunlin.v1.Dunlin.Watch"), HasSubstr("nanos"));
    EXPECT_THAT(ask(kFileContainingSymbol, service), HasSubstr("list_services"));
    EXPECT_THAT(ask(kFileContainingSymbol, "other"), HasSubstr("no such file"));
  }
}

TEST_F(MonitoringTest, MetricsCountWhatWasServed) {
  Scatter(10);
  OrThrow(client.Nearest("c", {.centers = AllObjects(), .k = 3}));
  EXPECT_FALSE(client.GetCollection("other").ok());
  EXPECT_EQ(Metric("dunlin_updates_total"), 10);
  EXPECT_EQ(Metric(kCpuQueries), 10);
  EXPECT_EQ(Metric("dunlin_neighbors_total"), 30);
  EXPECT_EQ(Metric("dunlin_tick_close_duration_seconds_count"), 1);
  EXPECT_EQ(Metric("dunlin_rpcs_total{code=\"NOT_FOUND\",method=\"GetCollection\"}"), 1);
  EXPECT_EQ(Metric("dunlin_collection_tick{collection=\"c\"}"), 1);
  OrThrow(client.DeleteCollection("c"));
  EXPECT_EQ(Metric("dunlin_collection_tick{collection=\"c\"}"), -1);
}

}  // namespace
}  // namespace dunlin::internal
