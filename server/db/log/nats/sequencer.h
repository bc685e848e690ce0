#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/db/log/lru_map.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {

// Decides which of a log's records take effect. Writers resend any record that may have been lost,
// and several servers may propose the same tick, so a log has duplicates and gaps. The decision
// depends only on the log's contents, so all replicas agree, and JetStream need only provide an
// order.
class Sequencer {
 public:
  struct Step {
    enum class Kind { kNothing, kBatch, kTimerTick, kClaim };

    Kind kind = Kind::kNothing;
    uint64_t writer = 0;
    // For kBatch: the batch's serial, and all of its pieces joined.
    uint64_t serial = 0;
    std::string body;
  };

  explicit Sequencer(const stored::Progress& progress = {});

  // Takes the log's next message. Fails only for a record of a newer format. A message that is not
  // a valid record gives kNothing.
  absl::StatusOr<Step> Take(std::string_view message);

  uint64_t timer_ticks() const { return timer_ticks_; }
  uint64_t claims() const { return claims_; }
  stored::Progress progress() const;

 private:
  // How many writers are remembered. All replicas must use the same number.
  static constexpr size_t kMaxWriters = 4096;

  Step TakePiece(uint64_t id, stored::Record::BatchPiece& piece);
  void DropStalledBatches();

  uint64_t timer_ticks_;
  uint64_t claims_;
  LruMap<stored::Progress::Writer, kMaxWriters> writers_;
};

}  // namespace dunlin::internal
