// dunlin replay. Real feeds are checked by code that shares nothing with the product.
#include <algorithm>
#include <csignal>
#include <string>
#include <vector>

#include "tests/client/command_fixture.h"
#include "tests/support/feed_oracle.h"

namespace dunlin::internal {
namespace {

using ReplayTest = CommandFixture;

constexpr char kFeed[] =
    "vehicle_id,timestamp,x,y\n"
    "a,2026-01-01T00:05:00Z,0,9\n"
    "b,2026-01-01T00:00:59Z,0,2\n"
    "b,2026-01-01T01:00:10+01:00,0,50\n"
    "c,yesterday,0,0\n"
    "c,2026-01-01T00:00:00Z,,0\n"
    "a,2026-01-01T00:00:00Z,0,0\n";

TEST_F(ReplayTest, SortsByTimeKeepsObjectsBetweenTicksAndSaysWhatItSkipped) {
  EXPECT_EQ(Run({"replay", files.Write("feed.csv", kFeed), "--tick", "60s"}),
            "tick,id,rank,neighbor,distance\n1,a,1,b,2\n1,b,1,a,2\n6,a,1,b,7\n6,b,1,a,7\n");
  EXPECT_THAT(err, HasSubstr("feed.csv:5: timestamp: \"yesterday\" is not a time"));
  EXPECT_THAT(err, HasSubstr("feed.csv:6: x: no value"));
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(ReplayTest, FlagsNameTheColumnsAndKeepTheCollection) {
  Run({"replay", files.Write("feed.csv", "who,when,e,n\n7,5,3,4\n"), "--id-column", "who",
       "--time-column", "when", "--columns", "e,n", "--collection", "kept"});
  EXPECT_EQ(Run({"get", "kept"}), "id,x,y\n7,3,4\n");
}

TEST_F(ReplayTest, SpeedHoldsBackLaterTicksAndAnInterruptCleansUp) {
  Process replay =
      Start({"replay", files.Write("feed.csv", kFeed), "--tick", "60s", "--speed", "0.1"});
  ASSERT_TRUE(Eventually([&] { return replay.out().ends_with("1,b,1,a,2\n"); }));
  EXPECT_FALSE(HasNoCollections());
  replay.Signal(SIGINT);
  EXPECT_EQ(replay.Wait(), 128 + SIGINT);
  EXPECT_EQ(std::ranges::count(replay.out(), '\n'), 3);
  EXPECT_TRUE(HasNoCollections());
}

TEST_F(ReplayTest, ShowsProgressOnlyOnATerminal) {
  const std::string command = ProgramPath("dunlin") + " replay " + files.Write("feed.csv", kFeed) +
                              " --speed 1000 --server " + server.address() + " >/dev/null";
  Process on_terminal({"script", "--quiet", "--return", "--command", command, "/dev/null"});
  Process in_file({"sh", "-c", command});
  ASSERT_EQ(on_terminal.Wait() + in_file.Wait(), 0);
  EXPECT_THAT(on_terminal.out(), HasSubstr("replaying [====="));
  EXPECT_THAT(in_file.err(), ::testing::Not(HasSubstr("replaying")));
}

class RealFeedTest : public RealDataFixture {
 protected:
  void ExpectGreatCircleNeighbors(const std::string& name, const FeedFormat& format,
                                  size_t reports) {
    const std::vector<FeedReport> feed = ReadFeed(PathOf(name), format);
    ASSERT_EQ(feed.size(), reports);
    const std::string output = Run({"replay", PathOf(name), "--tick", "60s", "--k", "5"});
    EXPECT_EQ(CheckReplay(output, feed, 60, 5), "");
  }
};

TEST_F(RealFeedTest, BusesInAustinAgreeWithBruteForce) {
  ExpectGreatCircleNeighbors(
      "buses-austin.csv",
      {.id = 0, .time = 1, .longitude = 6, .latitude = 5, .time_format = "%Y-%m-%dT%H:%M:%S%z"},
      45'386);
  EXPECT_THAT(err, HasSubstr("kept 3 reports at (0, 0)"));
}

TEST_F(RealFeedTest, ShipsOffDenmarkAgreeWithBruteForce) {
  ExpectGreatCircleNeighbors(
      "ships-denmark.csv",
      {.id = 2, .time = 0, .longitude = 4, .latitude = 3, .time_format = "%d/%m/%Y %H:%M:%S"},
      18'827 - 331);
  EXPECT_THAT(err, HasSubstr("skipped 331 rows"));
}

}  // namespace
}  // namespace dunlin::internal
