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
#include "server/db/log/lru_map.h"

namespace dunlin::internal {

// What a batch came to.
struct BatchOutcome {
  UpdateResult result;
  bool was_repeat = false;
};

// A writer's last batch.
struct Receipt {
  uint64_t sequence = 0;
  UpdateResult result;
};

// All of a machine between two batches.
struct StateCheckpoint {
  Checkpoint collection;
  // By writer, the latest last.
  std::vector<std::pair<uint64_t, Receipt>> receipts;
};

// What a log's records are applied to: a collection, and the receipts that keep it from taking a
// batch twice. The same records give the same state. Any thread may call any method.
class StateMachine {
 public:
  explicit StateMachine(std::shared_ptr<Collection> collection)
      : collection_(std::move(collection)) {}

  const std::shared_ptr<Collection>& collection() const { return collection_; }
  const CollectionSpec& spec() const { return collection_->spec(); }

  // An error for good once a batch may be half applied. Neither waits for a batch.
  absl::Status health() const;
  std::optional<BatchOutcome> FindRepeat(const v1::Origin& origin) const;

  // The batch is valid. A tick that it ends is indexed only if `publish`.
  absl::StatusOr<BatchOutcome> Apply(const RestoreBatch& restore, const v1::Origin& origin,
                                     bool publish = true);
  void AddReceipt(uint64_t writer, const Receipt& receipt);
  // UNAVAILABLE while the last tick that ended is not indexed.
  absl::StatusOr<StateCheckpoint> TakeState();

 private:
  // Part of the contract, and of what replicas must agree on.
  static constexpr size_t kMaxReceipts = 65536;

  absl::Status Attempt(absl::FunctionRef<void()> change)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(apply_mutex_);

  const std::shared_ptr<Collection> collection_;
  // They are taken in this order.
  absl::Mutex apply_mutex_;
  mutable absl::Mutex mutex_;
  bool is_published_ ABSL_GUARDED_BY(apply_mutex_) = true;
  LruMap<Receipt, kMaxReceipts> receipts_ ABSL_GUARDED_BY(mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
