#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/db/log/lru_map.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {

// Decides which of a log's records count. Writers send a record again whenever they are unsure of
// it, and several may bid for one beat, so a log holds repeats and gaps. The decision depends on
// the log alone, which is what keeps replicas the same, and asks nothing of JetStream but an order.
class Sequencer {
 public:
  struct Step {
    enum class Kind { kNothing, kBatch, kBeat, kClaim };

    Kind kind = Kind::kNothing;
    uint64_t writer = 0;
    // Of a batch, which is whole.
    uint64_t serial = 0;
    std::string body;
  };

  explicit Sequencer(const stored::Progress& progress = {});

  // Fails only for a record of a newer format. What is no record is nothing.
  absl::StatusOr<Step> Take(std::string_view message);

  uint64_t beats() const { return beats_; }
  uint64_t claims() const { return claims_; }
  stored::Progress progress() const;

 private:
  // Replicas must agree on it.
  static constexpr size_t kMaxWriters = 4096;

  Step TakePiece(uint64_t id, stored::Record::BatchPiece& piece);
  void DropStalledBatches();

  uint64_t beats_;
  uint64_t claims_;
  LruMap<stored::Progress::Writer, kMaxWriters> writers_;
};

}  // namespace dunlin::internal
