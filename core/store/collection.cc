#include "core/store/collection.h"

#include <algorithm>
#include <utility>

#include "base/parallel.h"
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
      open_(spec, workers, open_tick),
      timeline_(std::make_shared<Timeline>(open_.last_closed())) {}

absl::StatusOr<UpdateResult> Collection::Update(const Batch& batch) {
  absl::Status validity;
  workers_.RunForWriter(batch.coordinates.size(),
                        [&] { validity = ValidateBatch(spec_, batch, ParallelFor); });
  DUNLIN_RETURN_IF_ERROR(validity);
  const absl::MutexLock lock(&write_mutex_);
  if (open_.object_count() + batch.ids.size() > kMaxTreeSize) {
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
  return open_.GrowthBy(batch);
}

Checkpoint Collection::TakeCheckpoint() {
  const absl::MutexLock lock(&write_mutex_);
  return open_.TakeCheckpoint();
}

UpdateResult Collection::Change(const RestoreBatch& restore, bool publish) {
  const UpdateResult result{.tick = open_.tick(),
                            .ignored_count = open_.Apply(restore.batch, restore.idle_ticks)};
  if (restore.batch.end_tick) publish ? CloseTick() : open_.CloseUnseen();
  return result;
}

void Collection::CloseTick() {
  const auto start = std::chrono::steady_clock::now();
  const uint64_t expired = open_.Close();
  timeline_->Publish(open_.last_closed());
  ReleaseSpareBuffers(kSpareBufferLife);
  if (on_tick_) {
    on_tick_({.collection = open_.last_closed()->info(),
              .elapsed = std::chrono::steady_clock::now() - start,
              .expired_count = expired});
  }
}

}  // namespace dunlin::internal
