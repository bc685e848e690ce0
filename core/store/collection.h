#pragma once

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
#include "core/store/timeline.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// Puts one collection's batches and clock beats in a single order, and publishes each closed tick.
class Collection {
 public:
  using OnTick = std::function<void(const TickReport&)>;

  // `spec` is valid. `workers` and `on_tick` outlive the collection.
  Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick);

  const CollectionSpec& spec() const { return spec_; }

  absl::StatusOr<UpdateResult> Update(const Batch& batch) ABSL_LOCKS_EXCLUDED(write_mutex_);

  const std::shared_ptr<Timeline>& timeline() const { return timeline_; }
  std::shared_ptr<const Frame> Newest() const { return timeline_->Newest(); }

 private:
  void CloseTick() ABSL_EXCLUSIVE_LOCKS_REQUIRED(write_mutex_);

  const CollectionSpec spec_;
  Workers& workers_;
  const OnTick& on_tick_;

  absl::Mutex write_mutex_;
  OpenTick open_ ABSL_GUARDED_BY(write_mutex_);
  const std::shared_ptr<Timeline> timeline_;

  // Last, so that it stops before the rest is destroyed.
  std::optional<Clock> clock_;
};

}  // namespace dunlin::internal
