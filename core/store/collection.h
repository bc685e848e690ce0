#pragma once

#include <functional>
#include <memory>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/workers.h"
#include "core/store/frame.h"
#include "core/store/open_tick.h"
#include "core/store/timeline.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One set of objects. It applies batches one at a time to its open tick, and publishes each closed
// tick on its timeline. It has no clock: a tick closes only when a batch says so. Any thread may
// call any method.
class Collection {
 public:
  using OnTick = std::function<void(const TickReport&)>;

  // `spec` must be valid. `workers` and `on_tick` must outlive the collection.
  Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick,
             uint64_t open_tick);

  const CollectionSpec& spec() const { return spec_; }

  // Validates a batch and applies it.
  absl::StatusOr<UpdateResult> Update(const Batch& batch);
  // Applies a batch that is known to be valid and to fit.
  UpdateResult Apply(const Batch& batch) { return Replay({batch}, /*publish=*/true); }
  // Like Apply, for a batch from a log or a checkpoint. If it ends a tick and `publish` is false,
  // that tick is not shown to readers and may not be indexed, which makes catching up fast.
  UpdateResult Replay(const RestoreBatch& restore, bool publish);

  // These are documented on OpenTick. Each waits for the batch in progress.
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
};

}  // namespace dunlin::internal
