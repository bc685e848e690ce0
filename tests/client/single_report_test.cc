// dunlin load --single-reports.
#include <cmath>
#include <csignal>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "base/stopwatch.h"
#include "client/load/latency_histogram.h"
#include "client/load/single_report_driver.h"
#include "client/load/uuid.h"
#include "tests/client/command_fixture.h"
#include "tests/support/or_throw.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

class SingleReportTest : public CommandFixture {
 protected:
  static std::vector<std::string> Load(std::vector<std::string> flags) {
    flags.insert(flags.begin(), {"load", "--single-reports", "--objects=300", "--clients=5"});
    return flags;
  }

  nlohmann::json Report(std::vector<std::string> flags) {
    flags.insert(flags.end(), {"--duration=200ms", "--json"});
    return nlohmann::json::parse(Run(Load(flags)));
  }

  static size_t CountOf(const nlohmann::json& report, const std::string& call) {
    return report.at("calls").at(call).at("count").get<size_t>();
  }

  // Whether the only collection has had ticks of single reports.
  bool IsUnderWay() const {
    const std::vector<CollectionInfo> all = OrThrow(client.ListCollections());
    return all.size() == 1 && all.front().tick > 10;
  }

  const Client client{server.address()};
};

TEST_F(SingleReportTest, ChurnsBothKindsOfIdChecksAnswersAndCleansUp) {
  for (const std::string id_type : {"number", "name"}) {
    for (const std::string query : {"--k=3", "--radius=3000", "--pass-percent=10"}) {
      const nlohmann::json report = Report(
          {"--id-type", id_type, query, "--churn-percent=100", "--query-percent=0", "--checks=7"});
      EXPECT_EQ(report.at("id_type").get<std::string>(), id_type);
      EXPECT_GE(CountOf(report, "insert"), 5);
      EXPECT_EQ(CountOf(report, "removal"), CountOf(report, "insert"));
      EXPECT_EQ(CountOf(report, "move") + CountOf(report, "query"), 0);
      EXPECT_EQ(report.at("rows_checked").get<int>(), 7);
    }
  }
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(SingleReportTest, MakesOnlyTheCallsThatWereAskedFor) {
  const nlohmann::json moves = Report({"--no-queries", "--churn-percent=0", "--workload=streets"});
  EXPECT_GE(CountOf(moves, "move"), 5);
  EXPECT_EQ(CountOf(moves, "insert") + CountOf(moves, "query"), 0);
  EXPECT_DOUBLE_EQ(moves.at("updates_per_second").get<double>() * moves.at("seconds").get<double>(),
                   static_cast<double>(CountOf(moves, "move")));
  const nlohmann::json& seconds = moves.at("calls").at("move").at("seconds");
  EXPECT_GT(seconds.at("p50").get<double>(), 0);
  EXPECT_LE(seconds.at("p50").get<double>(), seconds.at("max").get<double>());

  const std::string text = Run(Load({"--query-percent=100", "--duration=100ms"}));
  EXPECT_THAT(text, HasSubstr("updates/s     0\nquery "));
  EXPECT_THAT(text, HasSubstr("every object, and 20 answers"));
}

TEST_F(SingleReportTest, AnInterruptCleansUp) {
  Process load = Start(Load({"--duration=10m"}));
  ASSERT_TRUE(Eventually([&] { return IsUnderWay(); }));
  load.Signal(SIGINT);
  EXPECT_EQ(load.Wait(), 128 + SIGINT);
  EXPECT_EQ(load.out(), "");
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(SingleReportTest, AFailedCallEndsTheRun) {
  Process load = Start(Load({"--duration=10m"}));
  ASSERT_TRUE(Eventually([&] { return IsUnderWay(); }));
  OrThrow(client.DeleteCollection(OrThrow(client.ListCollections()).front().spec.name));
  ASSERT_TRUE(Eventually([&] { return load.HasExited(); }));
  EXPECT_EQ(load.Wait(), 1);
}

TEST_F(SingleReportTest, NoticesAnObjectThatItDidNotReport) {
  const uint64_t id = 7;
  const double point[] = {1, 2};
  OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  OrThrow(client.Update("c", {.ids = {.numbers = {&id, 1}}, .coordinates = point}));
  Workload workload(WorkloadKind::kUniform, 10, 1, /*shuffled=*/false);
  SingleReportDriver driver({.server = server.address(), .collection = "c"},
                            {.duration = std::chrono::milliseconds(10)}, workload);
  EXPECT_EQ(driver.Run([](double /*fraction*/) { return absl::OkStatus(); }).status(),
            absl::DataLossError("object 7 is not as it was last reported"));
}

TEST_F(SingleReportTest, RefusesFlagsThatDoNotGoWithIt) {
  EXPECT_THAT(Fail(Load({"--fences=3"})), HasSubstr("does not go with --fences"));
  EXPECT_THAT(Fail(Load({"--objects=4"})), HasSubstr("5 is more than the 4 --objects"));
}

TEST(LatencyHistogramTest, RoundsPercentilesUpByAtMostAHundredth) {
  Random random;
  std::vector<double> all;
  LatencyHistogram sum;
  EXPECT_EQ(sum.Percentile(50), 0);
  for (int part = 0; part < 3; ++part) {
    LatencyHistogram histogram;
    for (int i = 0; i < 333; ++i) histogram.Add(all.emplace_back(std::exp(random.Between(-12, 2))));
    sum.Add(histogram);
  }
  EXPECT_EQ(sum.count(), all.size());
  for (const double percent : {1, 50, 90, 99}) {
    EXPECT_GE(sum.Percentile(percent), Percentile(all, percent));
    EXPECT_LE(sum.Percentile(percent), 1.01 * Percentile(all, percent));
  }
  EXPECT_EQ(sum.Percentile(100), Percentile(all, 100));
}

TEST(UuidTest, NamesSortAsTheirKeysAndGiveThemBack) {
  Random random;
  for (int i = 0; i < 100; ++i) {
    const uint64_t a = random.Bits() >> random.Below(64);
    const uint64_t b = random.Bits() >> random.Below(64);
    EXPECT_EQ(UuidOf(a).size(), kUuidBytes);
    EXPECT_EQ(UuidOf(a) < UuidOf(b), a < b);
    EXPECT_EQ(KeyOfUuid(UuidOf(a)), a);
  }
}

}  // namespace
}  // namespace dunlin::internal
