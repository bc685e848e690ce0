#include <map>
#include <nlohmann/json.hpp>
#include <string>

#include "tests/support/matchers.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

TEST(BenchTest, RunsEverySuiteAndAgreesWithItsPeer) {
  Process bench({ProgramPath("dunlin-bench"),
                 "--objects",
                 "4200",
                 "--k",
                 "4",
                 "--rounds",
                 "1",
                 "--workloads",
                 "streets",
                 "--fences",
                 "20",
                 "--streams",
                 "4",
                 "--stalled-ticks",
                 "10",
                 "--soak",
                 "100ms",
                 "--ticks",
                 "200",
                 "--collections",
                 "3",
                 "--idle",
                 "200ms",
                 "--json"});
  ASSERT_EQ(bench.Wait(), 0) << bench.err();
  const auto report = nlohmann::json::parse(bench.out()).at("suites");
  for (const char* suite : {"tick", "served", "scale", "balls", "filters", "threads"}) {
    EXPECT_GT(report.at(suite).at("streets").at("engine_ms").get<double>(), 0);
  }
  for (const auto& [suite, figure] : std::map<std::string, std::string>{{"k", "k512_speedup"},
                                                                        {"spaces", "globe_speedup"},
                                                                        {"moves", "few_moved_ms"},
                                                                        {"names", "names_ms"},
                                                                        {"latency", "their_p99_ms"},
                                                                        {"redis", "peer_ms"}}) {
    EXPECT_GT(report.at(suite).at("streets").at(figure).get<double>(), 0) << suite;
  }
  EXPECT_GT(report.at("boxes").at("6.25%").at("hits_each").get<int>(), 200);
  EXPECT_GT(report.at("watch").at("streets").at("changes_per_tick").get<int>(), 0);
  EXPECT_GT(report.at("stall").at("to 10").at("stalled_resident_mb").get<double>(), 0);
  EXPECT_GT(report.at("dimensions").at("expo 27").at("faiss_tick_s").get<double>(), 0);
  EXPECT_GT(report.at("ingest").at("streets").at("redis_ms").get<double>(), 0);
  EXPECT_EQ(report.at("restart").at("tick 1").at("objects").get<int>(), 42'000);
  EXPECT_GT(report.at("soak").at("to 0.1s").at("most_disk_mb").get<double>(), 0);
  for (const auto& [suite, figure] :
       std::map<std::string, std::string>{{"small-ticks", "text_write_cpu_us"},
                                          {"small-scale", "at_42000_us"},
                                          {"small-batches", "1%_come_or_go_ms"},
                                          {"small-queries", "box_amid_writes_us"},
                                          {"small-calls", "redis_knn_cpu_us"},
                                          {"small-watches", "move_different_filters_cpu_ms"},
                                          {"small-streams", "cluster_per_second"}}) {
    for (const char* id_type : {"number", "name"}) {
      EXPECT_GT(report.at(suite).at(id_type).at(figure).get<double>(), 0) << suite;
    }
  }
  EXPECT_GT(report.at("churn-memory").at("globe").at("peak_bytes_each_queried").get<double>(), 0);
  EXPECT_EQ(report.at("idle").at("cluster").at("collections").get<int>(), 3);
  const auto& leaves = report.at("leaves").at("unif 10");
  EXPECT_LT(leaves.at("box_test").get<double>(), leaves.at("median_test").get<double>());
  EXPECT_LT(report.at("grid").at("unif 2").at("failed_share_k8").get<double>(), 0.25);
}

}  // namespace
}  // namespace dunlin::internal
