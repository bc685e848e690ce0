#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "server/db/log/nats/outbox.h"

namespace dunlin::internal {

// Applies a shared log's batches to a machine. For one thread.
class Applier {
 public:
  // `on_applied` comes after any batches, before their writers hear of them.
  Applier(std::shared_ptr<StateMachine> machine, std::function<void()> on_applied)
      : machine_(std::move(machine)), on_applied_(std::move(on_applied)) {}
  Applier(const Applier&) = delete;
  Applier& operator=(const Applier&) = delete;
  ~Applier();

  // Holds a valid record of `bytes` encoded bytes until Flush, or until a later record ends a tick.
  // In the second case a tick that the held records end is never indexed, which is how a replica
  // that is behind catches up. Returns whether this record ends a tick.
  absl::StatusOr<bool> Add(std::shared_ptr<const LogRecord> record, size_t bytes, uint64_t position,
                           std::optional<Outbox::Promise> promise = std::nullopt);
  // Like Add, for another server's record. One that is invalid is logged and skipped, by all
  // replicas alike. One that only a newer version can read is UNIMPLEMENTED.
  absl::StatusOr<bool> DecodeAndAdd(std::string_view bytes, uint64_t position);
  absl::Status Flush() { return ApplyHeld(/*publish=*/true); }

  // Lets go of the ticks that it has kept for long enough.
  void DropOldTicks();

 private:
  struct Held {
    std::shared_ptr<const LogRecord> record;
    uint64_t position = 0;
    std::optional<Outbox::Promise> promise;
  };

  struct Kept {
    std::shared_ptr<const Frame> frame;
    Moment replaced_at;
    // 0 if the next tick shares them all.
    uint64_t objects = 0;
  };

  bool MayBeRepeat(const v1::Origin& origin) const;
  absl::Status ApplyHeld(bool publish);
  absl::StatusOr<BatchOutcome> Apply(const LogRecord& record, bool publish);

  const std::shared_ptr<StateMachine> machine_;
  const std::function<void()> on_applied_;
  std::deque<Held> held_;
  uint64_t held_bytes_ = 0;
  // By Origin.writer, the highest among those.
  absl::flat_hash_map<uint64_t, uint64_t> held_sequences_;
  // Ticks before the newest, for queries that are split over replicas.
  std::deque<Kept> kept_;
  uint64_t kept_objects_ = 0;
};

}  // namespace dunlin::internal
