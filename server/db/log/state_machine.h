#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/store/collection.h"
#include "dunlin/v1/dunlin.pb.h"
#include "server/db/log/log_record.h"
#include "server/db/log/lru_map.h"

namespace dunlin::internal {

// The result of applying a record.
struct BatchOutcome {
  UpdateResult result;
  // The batch's Origin showed that it had been applied before, so it changed nothing.
  bool was_repeat = false;
};

// The sequence number and the result of a writer's last batch.
struct Receipt {
  uint64_t sequence = 0;
  UpdateResult result;
};

// The whole state of a StateMachine between two records.
struct StateCheckpoint {
  Checkpoint collection;
  // By Origin.writer, with the most recent writer last.
  std::vector<std::pair<uint64_t, Receipt>> receipts;
};

// What a log's records are applied to: a collection, and the receipts that keep it from applying a
// batch twice. The same records always give the same state. Any thread may call any method.
class StateMachine {
 public:
  explicit StateMachine(std::shared_ptr<Collection> collection)
      : collection_(std::move(collection)), footprint_(collection_->footprint()) {}

  const std::shared_ptr<Collection>& collection() const { return collection_; }
  const CollectionSpec& spec() const { return collection_->spec(); }

  // These four do not wait for a record that is being applied.

  // A permanent error once an exception may have left a batch half applied.
  absl::Status health() const;
  // That exception alone, as RunCatching returned it.
  absl::Status failure() const;
  // The collection's size after the last record.
  Footprint footprint() const;
  // The earlier outcome, if a batch with this origin has been applied.
  std::optional<BatchOutcome> FindRepeat(const v1::Origin& origin) const;

  // INVALID_ARGUMENT if the record does not suit the collection's spec.
  absl::Status Validate(const LogRecord& record) const;
  // Applies a valid record. A tick that it ends is indexed and shown to readers only if `publish`.
  absl::StatusOr<BatchOutcome> Apply(const LogRecord& record, bool publish = true);
  // The same for a valid batch of a checkpoint.
  absl::StatusOr<BatchOutcome> Apply(const RestoreBatch& restore, const v1::Origin& origin,
                                     bool publish);
  void AddReceipt(uint64_t writer, const Receipt& receipt);
  // UNAVAILABLE while the last tick that ended has not been published.
  absl::StatusOr<StateCheckpoint> TakeCheckpoint();

 private:
  // The API promises to remember this many writers, and all replicas must use the same number.
  static constexpr size_t kMaxReceipts = 65536;

  // Runs `change`. If it throws, health() becomes a permanent error.
  absl::Status Attempt(absl::FunctionRef<void()> change)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(apply_mutex_);

  const std::shared_ptr<Collection> collection_;
  absl::Mutex apply_mutex_;
  mutable absl::Mutex mutex_ ABSL_ACQUIRED_AFTER(apply_mutex_);
  bool is_published_ ABSL_GUARDED_BY(apply_mutex_) = true;
  Footprint footprint_ ABSL_GUARDED_BY(mutex_);
  LruMap<Receipt, kMaxReceipts> receipts_ ABSL_GUARDED_BY(mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
