#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "proto/views.h"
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

  // Takes a v1::UpdateRequest, and holds it until Flush or until a later one ends a tick. In that
  // case a tick that ends before is not indexed, which is how a replica that is behind catches up.
  // Returns whether this one ends a tick.
  absl::StatusOr<bool> Add(const std::string& body, uint64_t position,
                           std::optional<Outbox::Promise> promise);
  absl::Status Flush() { return ApplyHeld(/*publish=*/true); }

  // Lets go of the ticks that it has kept for long enough.
  void DropOldTicks();

 private:
  struct Held {
    v1::UpdateRequest request;
    MessageViews views;
    Batch batch;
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
  absl::StatusOr<BatchOutcome> Apply(const Held& held, bool publish);

  const std::shared_ptr<StateMachine> machine_;
  const std::function<void()> on_applied_;
  std::deque<std::unique_ptr<Held>> held_;
  uint64_t held_bytes_ = 0;
  // By Origin.writer, the highest among those.
  absl::flat_hash_map<uint64_t, uint64_t> held_sequences_;
  // Ticks before the newest, for queries that are split over replicas.
  std::deque<Kept> kept_;
  uint64_t kept_objects_ = 0;
};

}  // namespace dunlin::internal
