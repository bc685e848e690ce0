#include "core/store/collection.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

// How long a freed buffer is kept for the next tick to reuse. If ticks are farther apart than this,
// allocating new memory is a negligible share of their time.
constexpr auto kSpareBufferLife = std::chrono::seconds(5);

}  // namespace

Collection::Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick,
                       uint64_t open_tick)
    : spec_(spec),
      workers_(workers),
      on_tick_(on_tick),
      open_(spec, workers.accelerator(), open_tick),
      timeline_(std::make_shared<Timeline>(open_.last_closed())) {}

absl::StatusOr<UpdateResult> Collection::Update(const Batch& batch) {
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(spec_, batch));
  const absl::MutexLock lock(&write_mutex_);
  if (open_.slot_count() + batch.ids.size() > kMaxTreeSize) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "ids: {} more could take {} past its limit of {} objects", batch.ids.size(),
                 Quoted(spec_.name), kMaxTreeSize);
  }
  return Change({batch}, /*publish=*/true);
}

UpdateResult Collection::Replay(const RestoreBatch& restore, bool publish) {
  const absl::MutexLock lock(&write_mutex_);
  return Change(restore, publish);
}

Footprint Collection::footprint() const {
  const absl::MutexLock lock(&write_mutex_);
  return open_.footprint();
}

Footprint Collection::GrowthBy(const Batch& batch) const {
  const absl::MutexLock lock(&write_mutex_);
  const OpenTick& open = open_;
  Footprint growth;
  workers_.RunForWriter(batch.ids.size(), [&] { growth = open.GrowthBy(batch); });
  return growth;
}

Checkpoint Collection::TakeCheckpoint() {
  const absl::MutexLock lock(&write_mutex_);
  OpenTick& open = open_;
  Checkpoint checkpoint;
  workers_.RunForWriter(open.slot_count(), [&] { checkpoint = open.TakeCheckpoint(); });
  return checkpoint;
}

UpdateResult Collection::Change(const RestoreBatch& restore, bool publish) {
  const Batch& batch = restore.batch;
  OpenTick& open = open_;
  UpdateResult result{.tick = open.tick()};
  workers_.RunForWriter(std::max(batch.ids.size(), batch.removed.size()),
                        [&] { result.ignored_count = open.Apply(batch, restore.idle_ticks); });
  if (batch.end_tick && publish) CloseTick();
  if (batch.end_tick && !publish) {
    workers_.RunForWriter(open.slot_count(), [&] { open.CloseWithoutIndexing(); });
  }
  return result;
}

void Collection::CloseTick() {
  const auto start = std::chrono::steady_clock::now();
  OpenTick& open = open_;
  uint64_t expired = 0;
  workers_.RunForWriter(open.slot_count(), [&] { expired = open.Close(); });
  timeline_->Publish(open.last_closed());
  ReleaseSpareBuffers(kSpareBufferLife);
  if (on_tick_) {
    on_tick_({.collection = open.last_closed()->info(),
              .elapsed = std::chrono::steady_clock::now() - start,
              .expired_count = expired});
  }
}

}  // namespace dunlin::internal
