// The rules that make all replicas interpret a log in the same way.
#include "server/db/log/nats/sequencer.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/status.h"
#include "server/db/log/nats/tick_scheduler.h"
#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

using Kind = Sequencer::Step::Kind;

Sequencer::Step Take(Sequencer& sequencer, const std::string& record) {
  return OrThrow(
      sequencer.Take(FromText<stored::Record>("format: 1 " + record).SerializeAsString()));
}

// Three pieces of one letter each make a batch.
std::string PieceOf(size_t writer, const std::string& letters, size_t at) {
  return fmt::format(
      "writer: {} batch {{ serial: {} index: {} follows: {} piece {{ body: '{}' continues: {} }} "
      "}}",
      writer, at / 3, at % 3, at >= 3, letters[at], at % 3 != 2);
}

TEST(SequencerTest, EachWritersBatchesComeWholeOnceAndInOrderWhateverIsLostOrRepeated) {
  Random random;
  std::optional<Sequencer> sequencer(std::in_place);
  std::vector<std::string> sent(4);
  std::vector<std::string> received(sent.size());
  for (std::string& letters : sent) {
    while (letters.size() < 60) letters += static_cast<char>('a' + random.Below(26));
  }
  for (int step = 0; received != sent; ++step) {
    ASSERT_LT(step, 100'000);
    const size_t writer = random.Below(sent.size());
    const size_t at = std::max<size_t>(received[writer].size() + random.Below(9), 3) - 3;
    if (at >= sent[writer].size()) continue;
    const Sequencer::Step taken = Take(*sequencer, PieceOf(writer, sent[writer], at));
    if (taken.kind == Kind::kBatch) received[taken.writer] += taken.body;
    ASSERT_TRUE(sent[writer].starts_with(received[writer]) && received[writer].size() % 3 == 0);
    if (random.OneIn(40)) Take(*sequencer, fmt::format("claim: {}", sequencer->claims()));
    if (random.OneIn(10)) sequencer.emplace(stored::Progress(sequencer->progress()));
  }
}

TEST(SequencerTest, TheFirstProposalOfATimerTickOrAClaimWins) {
  Sequencer sequencer;
  for (const auto& [word, kind] :
       std::map<std::string, Kind>{{"timer_tick", Kind::kTimerTick}, {"claim", Kind::kClaim}}) {
    EXPECT_EQ(Take(sequencer, word + ": 1").kind, Kind::kNothing);
    EXPECT_EQ(Take(sequencer, word + ": 0 writer: 5").kind, kind);
    EXPECT_EQ(Take(sequencer, word + ": 0 writer: 6").kind, Kind::kNothing);
    EXPECT_EQ(Take(sequencer, word + ": 1 writer: 6").writer, 6);
  }
}

TEST(SequencerTest, PiecesThatOutlastTwoClaimsAreDropped) {
  Sequencer sequencer;
  Take(sequencer, PieceOf(1, "abc", 0));
  Take(sequencer, "claim: 0");
  EXPECT_EQ(sequencer.progress().writers(0).body(), "a");
  Take(sequencer, "claim: 1");
  EXPECT_EQ(sequencer.progress().writers(0).body(), "");
  Take(sequencer, PieceOf(1, "abc", 1));
  EXPECT_EQ(Take(sequencer, PieceOf(1, "abc", 2)).kind, Kind::kNothing);
}

TEST(SequencerTest, JunkIsPassedOverAndANewerFormatIsNot) {
  Sequencer sequencer;
  for (const char* const junk : {"", "hello", "\xff\xff", "\x20\x01"}) {
    EXPECT_EQ(OrThrow(sequencer.Take(junk)).kind, Kind::kNothing);
  }
  EXPECT_FAILS(sequencer.Take(FromText<stored::Record>("format: 2").SerializeAsString()),
               "UNIMPLEMENTED: a record is in format 2, and this server reads up to 1");
}

// Counts the timer ticks in a simulated minute. A proposal takes up to 15 ms to reach the log, and
// all servers see it there at once.
int TicksInAMinute(size_t servers) {
  using std::chrono::milliseconds;
  Random random;
  TimePoint now;
  std::vector<TickScheduler> schedulers(servers, TickScheduler(milliseconds(100), now));
  std::multimap<TimePoint, std::pair<size_t, int>> proposals;
  int timer_ticks = 0;
  size_t winner = 0;
  for (int ms = 0; ms < 60'000; ++ms, now += milliseconds(1)) {
    // Halfway through, the server that won the last tick stops proposing.
    if (ms == 30'000 && servers > 1) schedulers[winner].OnProposed(now + std::chrono::hours(1));
    for (size_t server = 0; server < servers; ++server) {
      if (now < schedulers[server].propose_at()) continue;
      proposals.emplace(now + milliseconds(random.Below(15)), std::pair(server, timer_ticks));
      schedulers[server].OnProposed(now);
    }
    for (; !proposals.empty() && proposals.begin()->first <= now;
         proposals.erase(proposals.begin())) {
      if (proposals.begin()->second.second != timer_ticks) continue;
      ++timer_ticks;
      winner = proposals.begin()->second.first;
      for (size_t server = 0; server < servers; ++server) {
        schedulers[server].OnTimerTick(server == winner, now);
      }
    }
  }
  return timer_ticks;
}

TEST(TickSchedulerTest, TicksComeOncePerIntervalHoweverManyServersProposeOrFail) {
  for (const size_t servers : {1, 2, 7}) {
    EXPECT_THAT(TicksInAMinute(servers), ::testing::AnyOf(598, 599)) << servers;
  }
}

}  // namespace
}  // namespace dunlin::internal
