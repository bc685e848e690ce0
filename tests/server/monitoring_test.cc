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
  const std::string method = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo";
  EXPECT_THAT(OrThrow(CallRaw(method, WithString(kListServices, "*"))),
              HasSubstr("dunlin.v1.Dunlin"));
  EXPECT_THAT(OrThrow(CallRaw(method, WithString(kFileContainingSymbol, "dunlin.v1.Dunlin"))),
              HasSubstr("NearestRequest"));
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
