#pragma once

#include <algorithm>

#include "server/db/log/nats/common.h"

namespace dunlin::internal {

// When a server should bid for a collection's next beat. The server that won the last one keeps its
// own rhythm. The others wait a little longer, so they bid only once it has failed.
class TickScheduler {
 public:
  TickScheduler(Span interval, Moment now) : interval_(interval) { OnBeat(/*is_own=*/false, now); }

  Moment bid_at() const { return bid_at_; }

  // A bid may be lost, so it is made again.
  void OnBid(Moment now) { bid_at_ = now + kRebid; }

  void OnBeat(bool is_own, Moment now) {
    if (is_own) {
      // Beats that were missed are skipped.
      due_ += interval_ * (std::max(now - due_, Span()) / interval_ + 1);
    } else {
      due_ = now + interval_ + std::clamp(interval_ / 2, kLeastSlack, kMostSlack);
    }
    bid_at_ = due_;
  }

 private:
  static constexpr Span kRebid = std::chrono::milliseconds(250);
  static constexpr Span kLeastSlack = std::chrono::milliseconds(20);
  static constexpr Span kMostSlack = std::chrono::milliseconds(250);

  Span interval_;
  Moment due_;
  Moment bid_at_;
};

}  // namespace dunlin::internal
