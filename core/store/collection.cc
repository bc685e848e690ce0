#include "core/store/collection.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"

namespace dunlin::internal {
namespace {

// Where ticks are farther apart than this, fresh memory costs next to nothing.
constexpr auto kSpareBufferLife = std::chrono::seconds(5);

}  // namespace

Collection::Collection(const CollectionSpec& spec, Workers& workers, const OnTick& on_tick)
    : spec_(spec),
      workers_(workers),
      on_tick_(on_tick),
      open_(spec, workers.accelerator()),
      timeline_(std::make_shared<Timeline>(open_.last_closed())) {
  if (spec.tick_interval) {
    clock_.emplace(*spec.tick_interval, [this] {
      const absl::MutexLock lock(&write_mutex_);
      CloseTick();
    });
  }
}

absl::StatusOr<UpdateResult> Collection::Update(const Batch& batch) {
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(spec_, batch));
  const absl::MutexLock lock(&write_mutex_);
  OpenTick& open = open_;
  if (open.slot_count() + batch.ids.size() > kMaxTreeSize) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "ids: {} more could take {} past its limit of {} objects", batch.ids.size(),
                 Quoted(spec_.name), kMaxTreeSize);
  }
  UpdateResult result{.tick = open.tick()};
  workers_.RunForWriter(std::max(batch.ids.size(), batch.removed.size()),
                        [&] { result.ignored_count = open.Apply(batch); });
  if (batch.end_tick) CloseTick();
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
