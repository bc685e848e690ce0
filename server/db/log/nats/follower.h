#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>

#include "server/db/log/nats/applier.h"
#include "server/db/log/nats/checkpoints.h"
#include "server/db/log/nats/lag_poller.h"
#include "server/db/log/nats/sequencer.h"
#include "server/db/log/nats/tick_scheduler.h"

namespace dunlin::internal {

// State that all of a server's Replicas share. It must outlive them.
struct ClusterContext {
  const ClusterOptions& options;
  Nats& nats;
  LagPoller& lag_poller;
  const Catalog* catalog = nullptr;
  JournalListener* listener = nullptr;

  std::atomic<uint64_t> records = 0;
  std::atomic<uint64_t> record_bytes = 0;
  std::atomic<uint64_t> checkpoints = 0;
  std::atomic<uint64_t> loads = 0;
};

// UNAVAILABLE if NATS is disconnected, or if the replica was last up to date (at `current_at`) more
// than --max-lag ago. Such a replica takes no writes.
absl::Status CheckLag(const ClusterContext& context, std::string_view collection,
                      TimePoint current_at);

// Applies a collection's log from one checkpoint on, and opens the collection in the Database once
// it has caught up. It also proposes timer ticks, and writes a checkpoint when it wins a claim.
class Follower {
 public:
  Follower(ClusterContext& context, CollectionStreams streams, LoadedCheckpoint checkpoint,
           TimePoint current_at);
  Follower(const Follower&) = delete;
  Follower& operator=(const Follower&) = delete;
  ~Follower();

  // Runs until `stop` is requested or an error occurs. ABORTED means that the collection must be
  // loaded again from a checkpoint.
  absl::Status Run(const std::stop_token& stop);
  // Closes the collection in the Database, and fails the pending batches with `why`.
  void End(const absl::Status& why);

  // Any thread may call these three.
  bool is_open() const { return is_open_; }
  TimePoint current_at() const { return meter_->current_at(); }
  uint64_t backlog() const { return reader_->backlog(); }

 private:
  absl::Status Step();
  absl::Status Take(const SharedBytes& record);
  absl::Status Verify();
  absl::Status CheckLogHolds(uint64_t position, const std::string& record);
  absl::Status PadLog(uint64_t missing);
  void Propose();
  absl::Status StartCheckpoint(const std::string& claim);

  ClusterContext& context_;
  const CollectionStreams streams_;
  const std::shared_ptr<StateMachine> state_machine_;
  const std::string name_;
  const uint64_t id_ = RandomId();
  const std::shared_ptr<StreamReader> reader_;
  const std::shared_ptr<LagMeter> meter_;
  const std::shared_ptr<Outbox> outbox_;
  Sequencer sequencer_;
  Applier applier_;
  std::optional<TickScheduler> scheduler_;
  std::atomic<bool> is_open_ = false;

  // The last record read from the log, or null if there is none yet.
  SharedBytes last_record_;
  // The LagMeter's generation when Verify last succeeded.
  std::optional<uint64_t> verified_generation_;
  // When the log was first found to lack a record that it should have.
  std::optional<TimePoint> short_since_;
  TimePoint started_at_ = Now();

  uint64_t bytes_since_claim_ = 0;
  bool has_ended_tick_ = false;
  TimePoint claim_at_;
  std::atomic<bool> is_storing_ = false;
  std::jthread checkpoint_thread_;
};

}  // namespace dunlin::internal
