#include "server/db/log/nats/lag_poller.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr Duration kRoundInterval = std::chrono::milliseconds(500);
// A server with up to this many collections polls all of them in every round.
constexpr size_t kMinTurnsPerRound = 50;
// An idle log's lag grows until its next turn. These two leave enough of the default --max-lag for
// NATS to replace a leader.
constexpr Duration kMaxTurnInterval = std::chrono::seconds(3);
constexpr int kMinTurnsPerMaxLag = 5;

}  // namespace

LagPoller::LagPoller(Nats& nats, Duration max_lag)
    : nats_(nats),
      rounds_per_turn_(std::clamp(max_lag / kMinTurnsPerMaxLag, kRoundInterval, kMaxTurnInterval) /
                       kRoundInterval) {
  nats_.After(kRoundInterval, [this] { RunRound(); });
}

void LagPoller::Add(std::weak_ptr<LagMeter> meter) {
  nats_.After({}, [this, meter = std::move(meter)] { meters_.push_back(meter); });
}

void LagPoller::RunRound() {
  nats_.After(kRoundInterval, [this] { RunRound(); });
  std::erase_if(meters_, [](const std::weak_ptr<LagMeter>& meter) { return meter.expired(); });
  const size_t count = meters_.size();
  const size_t turns = std::min(
      count, std::max(kMinTurnsPerRound, (count + rounds_per_turn_ - 1) / rounds_per_turn_));
  for (size_t i = 0; i < count; ++i) {
    if (const auto meter = meters_[i].lock()) meter->Poll(/*even_if_idle=*/i < turns);
  }
  std::ranges::rotate(meters_, meters_.begin() + static_cast<ptrdiff_t>(turns));
}

}  // namespace dunlin::internal
