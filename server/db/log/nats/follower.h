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
#include "server/db/log/nats/lag_meter.h"
#include "server/db/log/nats/sequencer.h"
#include "server/db/log/nats/tick_scheduler.h"

namespace dunlin::internal {

// What the replicas of a server share. It outlives them.
struct ClusterParts {
  const ClusterOptions& options;
  Nats& nats;
  const Catalog* catalog = nullptr;
  JournalListener* listener = nullptr;

  std::atomic<uint64_t> records = 0;
  std::atomic<uint64_t> record_bytes = 0;
  std::atomic<uint64_t> checkpoints = 0;
  std::atomic<uint64_t> loads = 0;
};

// UNAVAILABLE unless a replica that last had all records at `current_at` is fit to take writes.
absl::Status CheckLag(const ClusterParts& parts, std::string_view collection, Moment current_at);

// Follows a collection's log from one checkpoint on, and lists the collection once it has caught
// up. Beside that it bids for the clock's beats, and writes a checkpoint when it wins a claim.
class Follower {
 public:
  Follower(ClusterParts& parts, CollectionStreams streams, LoadedCheckpoint checkpoint,
           Moment current_at);
  Follower(const Follower&) = delete;
  Follower& operator=(const Follower&) = delete;
  ~Follower();

  // Until `stop`, or until it must start over from a checkpoint, which is ABORTED.
  absl::Status Run(const std::stop_token& stop);
  // Unlists the collection, and fails the batches that wait.
  void End(const absl::Status& why);

  // From any thread.
  bool is_listed() const { return is_listed_; }
  Moment current_at() const { return meter_->current_at(); }
  uint64_t backlog() const { return reader_->backlog(); }

 private:
  absl::Status Step();
  absl::Status Take(const SharedBytes& record);
  absl::Status Verify();
  absl::Status CheckLogHolds(uint64_t position, const std::string& record);
  absl::Status PadLog(uint64_t missing);
  void Bid();
  absl::Status StartCheckpoint(const std::string& claim);

  ClusterParts& parts_;
  const CollectionStreams streams_;
  const std::shared_ptr<StateMachine> machine_;
  const std::string name_;
  const uint64_t id_ = RandomId();
  const std::shared_ptr<StreamReader> reader_;
  const std::shared_ptr<LagMeter> meter_;
  const std::shared_ptr<Outbox> outbox_;
  Sequencer sequencer_;
  Applier applier_;
  std::optional<TickScheduler> scheduler_;
  std::atomic<bool> is_listed_ = false;

  // Null until one has been read.
  SharedBytes last_record_;
  // The meter's doubts that have been looked into, and since when the log seems too short.
  std::optional<uint64_t> verified_doubts_;
  std::optional<Moment> short_since_;
  Moment started_at_ = Now();

  uint64_t bytes_since_claim_ = 0;
  bool has_ended_tick_ = false;
  Moment claim_at_;
  std::atomic<bool> is_storing_ = false;
  std::jthread storer_;
};

}  // namespace dunlin::internal
