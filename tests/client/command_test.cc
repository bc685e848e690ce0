// The dunlin command, except for knn, replay and the queries.
#include <nlohmann/json.hpp>
#include <string>

#include "tests/client/command_fixture.h"

namespace dunlin::internal {
namespace {

using CommandTest = CommandFixture;
using ::testing::StartsWith;

TEST_F(CommandTest, TwoTrucksAndTheNearestTakeThreeCommands) {
  Run({"create", "fleet", "--space", "geographic"});
  Run({"set", "fleet", "truck1", "-97.743,30.267", "truck2", "-97.700,30.310"});
  EXPECT_THAT(Run({"nearest", "fleet", "-97.740,30.275", "--k", "1"}),
              StartsWith("id,rank,neighbor,distance\n0,1,truck1,935.0"));
}

TEST_F(CommandTest, ManagesCollectionsAndObjects) {
  Run({"create", "a", "--space", "euclidean", "--dimensions", "3", "--id-type", "number"});
  Run({"set", "a", "10", "0", "0", "0", "9", "-2,-3,6", "8", "1,1,1"});
  Run({"remove", "a", "8"});
  EXPECT_EQ(Run({"get", "a"}), "id,x,y,z\n9,-2,-3,6\n10,0,0,0\n");
  EXPECT_EQ(Run({"nearest", "a", "10"}), "id,rank,neighbor,distance\n10,1,9,7\n");
  EXPECT_EQ(Run({"nearest", "a", "--all", "--max-distance", "7"}),
            "id,rank,neighbor,distance\n9,1,10,7\n10,1,9,7\n");
  EXPECT_THAT(Run({"list"}), HasSubstr("\na,euclidean,3,number,,2,2,0,\n"));
  Run({"drop", "a"});
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(CommandTest, SearchesFromAnotherCollectionAndQuotesNames) {
  Run({"create", "cars", "--space", "euclidean"});
  Run({"create", "riders", "--space", "euclidean"});
  Run({"set", "cars", "red, \"old\"", "0,0", "[b]", "-.5,4"});
  Run({"set", "riders", "Zoë", "0,4"});
  EXPECT_EQ(Run({"nearest", "cars", "--from", "riders"}),
            "id,rank,neighbor,distance\nZoë,1,[b],0.5\nZoë,2,\"red, \"\"old\"\"\",4\n");
}

TEST_F(CommandTest, MistakesGetAMessageAndChangeNothing) {
  EXPECT_THAT(Fail({"create", "fleet"}), HasSubstr("pass --space"));
  Run({"create", "fleet", "--space", "geographic"});
  EXPECT_THAT(Fail({"set", "fleet", "a", "1,1", "b", "30.2,-97.7"}),
              HasSubstr("object \"b\": latitude -97.7 is outside -90..90"));
  EXPECT_THAT(Fail({"set", "fleet", "a", "1"}), HasSubstr("write longitude,latitude"));
  EXPECT_THAT(Fail({"get", "fleet", "a"}), HasSubstr("\"fleet\" holds no object \"a\""));
  EXPECT_THAT(Fail({"nearest", "fleet"}), HasSubstr("say where to search from"));
  EXPECT_THAT(Fail({"nearest", "flet", "0,0"}), HasSubstr("\"flet\""));
  EXPECT_THAT(Fail({"nearest", "fleet", "0,0", "--k", "0"}, 2), HasSubstr("--k: \"0\""));
  EXPECT_THAT(Fail({"nearest", "fleet", "0,0", "--kk", "1"}, 2), HasSubstr("--kk"));
  EXPECT_THAT(Fail({}, 2), HasSubstr("replay"));
}

TEST_F(CommandTest, NumbersTheAxesOfMoreThanThree) {
  Run({"create", "a", "--space", "euclidean", "--dimensions", "4"});
  Run({"set", "a", "p", "1,2,3,4"});
  EXPECT_EQ(Run({"get", "a"}), "id,x1,x2,x3,x4\np,1,2,3,4\n");
  EXPECT_EQ(Run({"nearest", "a", "2,3,4,5"}), "id,rank,neighbor,distance\n0,1,p,2\n");
  EXPECT_THAT(Fail({"nearest", "a", "1,2,3"}), HasSubstr("write x1,x2,x3,x4"));
  EXPECT_THAT(Fail({"create", "b", "--space", "euclidean", "--dimensions", "33"}, 2),
              HasSubstr("32"));
}

TEST_F(CommandTest, AFullDiskIsAnError) {
  Process shell({"sh", "-c", R"("$0" knn "$1" >/dev/full)", ProgramPath("dunlin"),
                 files.Write("places.csv", "x,y\n0,0\n1,1\n")});
  EXPECT_EQ(shell.Wait(), 1);
  EXPECT_THAT(shell.err(), HasSubstr("No space left"));
}

TEST_F(CommandTest, LoadReportsRatesChecksAnswersAndCleansUp) {
  for (const std::string workload : {"uniform", "hotspots", "streets"}) {
    const auto report = nlohmann::json::parse(
        Run({"load", "--workload", workload, "--objects", "3000", "--ticks", "2", "--clients", "3",
             "--checks", "50", "--shuffle", "--json"}));
    EXPECT_EQ(report.at("workload").get<std::string>(), workload);
    EXPECT_EQ(report.at("rows_checked").get<int>(), 100);
    EXPECT_GT(report.at("updates_per_second").get<double>(), 0);
    EXPECT_GT(report.at("queries_per_second").get<double>(), 0);
    EXPECT_LE(report.at("tick_seconds").at("p50").get<double>(),
              report.at("tick_seconds").at("p99").get<double>());
  }
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(CommandTest, LoadChecksBallsFiltersAndFences) {
  for (const std::string shape : {"ball", "box", "hexagon"}) {
    const auto report = nlohmann::json::parse(Run(
        {"load", "--objects", "3000", "--ticks",       "2",   "--radius",   "900", "--pass-percent",
         "10",   "--fences",  "40",   "--fence-shape", shape, "--watchers", "4",   "--stalled",
         "1",    "--checks",  "10",   "--json"}));
    EXPECT_EQ(report.at("rows_checked").get<int>(), 20);
    EXPECT_EQ(report.at("fences_checked").get<int>(), 20);
    EXPECT_GT(report.at("changes_per_tick").get<int>(), 0);
  }
  EXPECT_THAT(Fail({"load", "--stalled", "1"}), HasSubstr("need --fences"));
}

}  // namespace
}  // namespace dunlin::internal
