#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "base/clock.h"
#include "core/exec/workers.h"
#include "core/store/frame.h"
#include "core/store/open_tick.h"
#include "core/store/timeline.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// Puts one collection's batches and clock beats in a single order, and publishes each closed tick.
class Collection {
 public:
  using OnTick = std::function<void(const TickReport&)>;

  // `spec` is valid. `workers` and `on_tick` outlive the collection.
  Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick,
             uint64_t open_tick);

  const CollectionSpec& spec() const { return spec_; }

  // Closes a tick at each of the spec's intervals, if it has any. The server sends its beats
  // through a journal instead.
  void StartClock();

  absl::StatusOr<UpdateResult> Update(const Batch& batch);
  // The same for a valid batch that is known to fit.
  UpdateResult Apply(const Batch& batch) { return Revive({batch}, /*publish=*/true); }
  // A tick that this ends is indexed only if `publish`.
  UpdateResult Revive(const RestoreBatch& restore, bool publish);

  // As in OpenTick.
  Footprint footprint() const;
  Footprint GrowthBy(const Batch& batch) const;
  Checkpoint TakeCheckpoint();

  const std::shared_ptr<Timeline>& timeline() const { return timeline_; }
  std::shared_ptr<const Frame> Newest() const { return timeline_->Newest(); }

 private:
  UpdateResult Change(const RestoreBatch& restore, bool publish)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(write_mutex_);
  void CloseTick() ABSL_EXCLUSIVE_LOCKS_REQUIRED(write_mutex_);

  const CollectionSpec spec_;
  Workers& workers_;
  const OnTick& on_tick_;

  mutable absl::Mutex write_mutex_;
  OpenTick open_ ABSL_GUARDED_BY(write_mutex_);
  const std::shared_ptr<Timeline> timeline_;

  // Last, so that it stops before the rest is destroyed.
  std::optional<Clock> clock_;
};

}  // namespace dunlin::internal
