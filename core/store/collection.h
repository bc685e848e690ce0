#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/schedule/clock.h"
#include "core/schedule/workers.h"
#include "core/store/frame.h"
#include "core/store/open_tick.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// Puts one collection's batches and clock beats in a single order, and publishes each closed tick.
// Readers share no lock with a writer but the one around a pointer.
class Collection {
 public:
  using OnTick = std::function<void(const TickReport&)>;

  // `spec` is valid. `workers` and `on_tick` outlive the collection.
  Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick);

  const CollectionSpec& spec() const { return spec_; }

  absl::StatusOr<UpdateResult> Update(const Batch& batch) ABSL_LOCKS_EXCLUDED(write_mutex_);

  std::shared_ptr<const Frame> Newest() const;
  absl::StatusOr<std::shared_ptr<const Frame>> WaitFor(uint64_t min_tick,
                                                       std::chrono::nanoseconds timeout) const;

  // Ends every wait with NOT_FOUND.
  void MarkDeleted();

 private:
  void CloseTick() ABSL_EXCLUSIVE_LOCKS_REQUIRED(write_mutex_);

  const CollectionSpec spec_;
  Workers& workers_;
  const OnTick& on_tick_;

  absl::Mutex write_mutex_;
  OpenTick open_ ABSL_GUARDED_BY(write_mutex_);

  mutable absl::Mutex read_mutex_ ABSL_ACQUIRED_AFTER(write_mutex_);
  std::shared_ptr<const Frame> newest_ ABSL_GUARDED_BY(read_mutex_);
  bool deleted_ ABSL_GUARDED_BY(read_mutex_) = false;

  // Last, so that it stops before the rest is destroyed.
  std::optional<Clock> clock_;
};

}  // namespace dunlin::internal
