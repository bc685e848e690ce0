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

// Applies the batches of a shared log to a StateMachine. For one thread.
class Applier {
 public:
  // `on_applied` is called after each batch is applied, before its writer gets the outcome.
  Applier(std::shared_ptr<StateMachine> state_machine, std::function<void()> on_applied)
      : state_machine_(std::move(state_machine)), on_applied_(std::move(on_applied)) {}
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

  // Releases the old ticks whose retention time has passed.
  void DropOldTicks();

 private:
  struct Held {
    std::shared_ptr<const LogRecord> record;
    uint64_t position = 0;
    std::optional<Outbox::Promise> promise;
  };

  struct Kept {
    std::shared_ptr<const Frame> frame;
    TimePoint replaced_at;
    // The objects that the frame holds and the next tick does not share.
    uint64_t objects = 0;
  };

  bool MayBeRepeat(const v1::Origin& origin) const;
  absl::Status ApplyHeld(bool publish);
  absl::StatusOr<BatchOutcome> Apply(const LogRecord& record, bool publish);

  const std::shared_ptr<StateMachine> state_machine_;
  const std::function<void()> on_applied_;
  std::deque<Held> held_;
  uint64_t held_bytes_ = 0;
  // The highest Origin.sequence among the held records, by Origin.writer.
  absl::flat_hash_map<uint64_t, uint64_t> held_sequences_;
  // Recent ticks before the newest. A query that is split over replicas needs the same tick on
  // each.
  std::deque<Kept> kept_;
  uint64_t kept_objects_ = 0;
};

}  // namespace dunlin::internal
