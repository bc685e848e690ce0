#pragma once

#include <algorithm>

#include "server/db/log/nats/common.h"

namespace dunlin::internal {

// Decides when this server proposes a collection's next timer tick. The server whose proposal won
// the last tick keeps to its own schedule. The others wait slightly longer, so they propose only if
// that server has failed.
class TickScheduler {
 public:
  TickScheduler(Duration interval, TimePoint now) : interval_(interval) {
    OnTimerTick(/*is_own=*/false, now);
  }

  TimePoint propose_at() const { return propose_at_; }

  // Schedules a retry, since the proposal may be lost.
  void OnProposed(TimePoint now) { propose_at_ = now + kRetryAfter; }

  // A timer tick has taken effect. `is_own` says that this server proposed it.
  void OnTimerTick(bool is_own, TimePoint now) {
    if (is_own) {
      // Ticks that were missed are skipped.
      due_ += interval_ * (std::max(now - due_, Duration()) / interval_ + 1);
    } else {
      due_ = now + interval_ + std::clamp(interval_ / 2, kLeastSlack, kMostSlack);
    }
    propose_at_ = due_;
  }

 private:
  static constexpr Duration kRetryAfter = std::chrono::milliseconds(250);
  static constexpr Duration kLeastSlack = std::chrono::milliseconds(20);
  static constexpr Duration kMostSlack = std::chrono::milliseconds(250);

  Duration interval_;
  TimePoint due_;
  TimePoint propose_at_;
};

}  // namespace dunlin::internal
