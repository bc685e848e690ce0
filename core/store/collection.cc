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
      newest_(open_.last_closed()) {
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
  workers_.RunForWriter(open.slot_count(), [&] { open.Close(); });
  std::shared_ptr<const Frame> frame = open.last_closed();
  {
    const absl::MutexLock lock(&read_mutex_);
    std::swap(newest_, frame);
  }
  // Frees the old tick, if no reader holds it, outside the readers' lock.
  frame.reset();
  ReleaseSpareBuffers(kSpareBufferLife);
  if (on_tick_) {
    on_tick_({.collection = open.last_closed()->info(),
              .elapsed = std::chrono::steady_clock::now() - start});
  }
}

std::shared_ptr<const Frame> Collection::Newest() const {
  const absl::MutexLock lock(&read_mutex_);
  return newest_;
}

absl::StatusOr<std::shared_ptr<const Frame>> Collection::WaitFor(
    uint64_t min_tick, std::chrono::nanoseconds timeout) const {
  const auto settled = [&]() ABSL_SHARED_LOCKS_REQUIRED(read_mutex_) {
    return deleted_ || newest_->tick >= min_tick;
  };
  const absl::MutexLock lock(&read_mutex_);
  if (!read_mutex_.AwaitWithTimeout(absl::Condition(&settled), absl::FromChrono(timeout))) {
    return Error(absl::StatusCode::kDeadlineExceeded, "min_tick: {} has not closed; {} is at {}",
                 min_tick, Quoted(spec_.name), newest_->tick);
  }
  if (newest_->tick >= min_tick) return newest_;
  return Error(absl::StatusCode::kNotFound, "collection: {} was deleted", Quoted(spec_.name));
}

void Collection::MarkDeleted() {
  const absl::MutexLock lock(&read_mutex_);
  deleted_ = true;
}

}  // namespace dunlin::internal
