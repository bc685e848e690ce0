// The files in deploy/monitoring, with a real Prometheus and a real server.
#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <regex>

#include "absl/strings/str_replace.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

std::string MonitoringFile(const std::string& name) {
  return DUNLIN_SOURCE_DIR "/deploy/monitoring/" + name;
}

// "" if the command succeeds.
std::string FaultsOf(const std::vector<std::string>& command) {
  Process process(command);
  if (process.Wait() == 0) return "";
  return process.out() + process.err() + "(scripts/test provides Prometheus)";
}

std::vector<std::string> DashboardQueries() {
  std::vector<std::string> queries;
  const auto dashboard = nlohmann::json::parse(ReadWholeFile(MonitoringFile("dashboard.json")));
  for (const auto& panel : dashboard.at("panels")) {
    for (const auto& target : panel.at("targets")) {
      queries.push_back(absl::StrReplaceAll(target.at("expr").get<std::string>(),
                                            {{"$instance", ".*"}, {"$__rate_interval", "1m"}}));
    }
  }
  return queries;
}

// Each selector of the rules, with its labels. A server that has had no failure must export them
// all, as alerts_test.yml assumes.
std::vector<std::string> AlertSeries() {
  const std::string rules = ReadWholeFile(MonitoringFile("alerts.yml"));
  const std::regex series(R"(dunlin_\w+(\{.*\})?|up\{.*\})");
  return {std::sregex_token_iterator(rules.begin(), rules.end(), series), {}};
}

bool HasData(const std::string& prometheus, const std::string& query) {
  std::string path = "/api/v1/query?query=";
  for (const char letter : query) path += fmt::format("%{:02X}", letter);
  const std::string answer = HttpGet(prometheus, path);
  return std::regex_search(answer, std::regex(R"("value":\[[0-9.]+,"[0-9])"));
}

TEST(PrometheusTest, TheAlertsFireForAServerInTroubleAndForNoOther) {
  EXPECT_EQ(FaultsOf({"promtool", "check", "rules", MonitoringFile("alerts.yml")}), "");
  EXPECT_EQ(
      FaultsOf({"promtool", "test", "rules", DUNLIN_SOURCE_DIR "/tests/deploy/alerts_test.yml"}),
      "");
}

TEST(PrometheusTest, EveryQueryOfTheDashboardAndTheAlertsHasDataUnderLoad) {
  const TempDirectory files;
  ASSERT_EQ(FaultsOf({DUNLIN_SOURCE_DIR "/deploy/make-secrets", files.PathOf("secrets")}), "");
  StoredServer server({"--tokens", files.PathOf("secrets/tokens")});
  server.Restart();
  const std::string& scraped = server.process().http_address();
  const NatsProcess nats;
  const ServerProcess replica(nats.Flags({"--tokens", files.PathOf("secrets/tokens")}));
  const Client writer(replica.address(),
                      {.token = ReadWholeFile(files.PathOf("secrets/write.token"))});
  OrThrow(writer.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  const Process load({ProgramPath("dunlin"), "load", "--objects=2000", "--ticks=100000", "--server",
                      server.process().address(), "--token-file",
                      files.PathOf("secrets/write.token")});

  const std::string config =
      absl::StrReplaceAll(ReadWholeFile(MonitoringFile("prometheus.yml")),
                          {{"15s", "500ms"},
                           {"alerts.yml", MonitoringFile("alerts.yml")},
                           {"/run/secrets", files.PathOf("secrets")},
                           {"dunlin:7461", scraped + R"(", ")" + replica.http_address()}});
  const Process prometheus({"prometheus", "--config.file", files.Write("config.yml", config),
                            "--storage.tsdb.path", files.PathOf("data"), "--web.listen-address",
                            "127.0.0.1:0"});
  std::string log;
  std::smatch address;
  const std::regex listening("Listening on\" address=(127.0.0.1:[0-9]+)");
  ASSERT_TRUE(Eventually([&] {
    return std::regex_search(log = prometheus.err(), address, listening);
  })) << log;
  for (const std::vector<std::string>& queries : {DashboardQueries(), AlertSeries()}) {
    EXPECT_GT(queries.size(), 5);
    for (const std::string& query : queries) {
      ASSERT_TRUE(Eventually([&] { return HasData(address[1], query); })) << query << load.err();
    }
  }
  EXPECT_FALSE(HasData(address[1], "dunlin_no_such_series"));

  const std::string page = HttpGet(replica.http_address(), "/metrics",
                                   {.token = ReadWholeFile(files.PathOf("secrets/read.token"))});
  ASSERT_THAT(page, ::testing::StartsWith("200 "));
  EXPECT_EQ(FaultsOf({"sh", "-c", R"(promtool check metrics <"$0")",
                      files.Write("metrics", page.substr(4))}),
            "");
}

}  // namespace
}  // namespace dunlin::internal
