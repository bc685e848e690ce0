#include "core/store/timeline.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {

absl::Status WasDeleted(std::string_view field, std::string_view name) {
  return Error(absl::StatusCode::kNotFound, "{}: {} was deleted", field, Quoted(name));
}

std::shared_ptr<const Frame> Timeline::Newest() const {
  const absl::MutexLock lock(&mutex_);
  return newest_;
}

absl::StatusOr<std::shared_ptr<const Frame>> Timeline::WaitFor(
    uint64_t min_tick, std::chrono::nanoseconds timeout) const {
  const auto settled = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return deleted_ || newest_->tick >= min_tick;
  };
  const absl::MutexLock lock(&mutex_);
  if (!mutex_.AwaitWithTimeout(absl::Condition(&settled), absl::FromChrono(timeout))) {
    return Error(absl::StatusCode::kDeadlineExceeded, "tick {} has not closed; {} is at {}",
                 min_tick, Quoted(newest_->spec.name), newest_->tick);
  }
  if (newest_->tick >= min_tick) return newest_;
  return WasDeleted("collection", newest_->spec.name);
}

absl::StatusOr<std::shared_ptr<const Frame>> Timeline::WaitForExactly(
    uint64_t tick, std::chrono::nanoseconds timeout) const {
  DUNLIN_ASSIGN_OR_RETURN(std::shared_ptr<const Frame> newest, WaitFor(tick, timeout));
  if (newest->tick == tick) return newest;
  {
    const absl::MutexLock lock(&mutex_);
    const auto found = std::ranges::lower_bound(earlier_, tick, {}, &Earlier::tick);
    if (found != earlier_.end() && found->tick == tick) {
      if (std::shared_ptr<const Frame> frame = found->frame.lock()) return frame;
    }
  }
  return Error(absl::StatusCode::kAborted, "at_tick: {} is no longer kept; {} is at {}", tick,
               Quoted(newest->spec.name), newest->tick);
}

bool Timeline::is_deleted() const {
  const absl::MutexLock lock(&mutex_);
  return deleted_;
}

void Timeline::Subscribe(std::shared_ptr<Signal> signal) {
  const absl::MutexLock lock(&signals_mutex_);
  signals_.insert(std::move(signal));
}

void Timeline::Unsubscribe(const std::shared_ptr<Signal>& signal) {
  const absl::MutexLock lock(&signals_mutex_);
  signals_.erase(signal);
}

void Timeline::Publish(std::shared_ptr<const Frame> frame) {
  {
    const absl::MutexLock lock(&mutex_);
    // The old tick, if no reader holds it, is freed outside the lock.
    std::swap(newest_, frame);
    if (earlier_.size() >= sweep_at_) {
      std::erase_if(earlier_, [](const Earlier& each) { return each.frame.expired(); });
      sweep_at_ = 2 * earlier_.size();
    }
    earlier_.push_back({frame->tick, frame});
  }
  RaiseAll();
}

void Timeline::MarkDeleted() {
  {
    const absl::MutexLock lock(&mutex_);
    deleted_ = true;
  }
  RaiseAll();
}

void Timeline::RaiseAll() {
  const absl::MutexLock lock(&signals_mutex_);
  for (const std::shared_ptr<Signal>& signal : signals_) signal->Raise();
}

}  // namespace dunlin::internal
