#pragma once

#include <cstddef>
#include <deque>
#include <memory>

#include "server/db/log/nats/lag_meter.h"

namespace dunlin::internal {

// Polls all of a server's LagMeters, in rounds. A log that is in use is polled in every round. Idle
// logs take turns, so that many idle collections cost little.
class LagPoller {
 public:
  // The callbacks of `nats` must be stopped before the poller is destroyed.
  LagPoller(Nats& nats, Duration max_lag);
  LagPoller(const LagPoller&) = delete;
  LagPoller& operator=(const LagPoller&) = delete;

  // Polls `meter` until it is destroyed. Any thread may call it.
  void Add(std::weak_ptr<LagMeter> meter);

 private:
  void RunRound();

  Nats& nats_;
  // Every log has a turn at least once in this many rounds.
  const size_t rounds_per_turn_;
  // The meter whose turn is next comes first. Only the callback thread of `nats_` uses it.
  std::deque<std::weak_ptr<LagMeter>> meters_;
};

}  // namespace dunlin::internal
