#include "server/db/log/nats/lag_meter.h"

#include <algorithm>

namespace dunlin::internal {
namespace {

// Longer than a Follower keeps old ticks, or waits to repeat a claim.
constexpr Duration kIdleAfter = std::chrono::seconds(3);
constexpr size_t kMaxEnds = 1024;

}  // namespace

void LagMeter::Poll(bool even_if_idle) {
  const TimePoint now = Now();
  const uint64_t read = reader_->position();
  const bool has_read = std::exchange(polled_position_, read) != read;
  const uint64_t former_generation = std::exchange(polled_generation_, generation());
  if (has_read || reader_->backlog() > 0 || former_generation != polled_generation_) used_at_ = now;
  if (now - used_at_ > kIdleAfter && !even_if_idle) return;
  if (!has_read) reader_->Interrupt();
  log_.Measure([weak = weak_from_this(), now, read](const auto& extent) {
    if (const auto self = weak.lock()) self->OnAnswer(now, read, extent);
  });
}

void LagMeter::OnAnswer(TimePoint asked_at, uint64_t read,
                        const absl::StatusOr<JetStream::Extent>& extent) {
  if (extent.ok() && extent->last >= read && extent->first <= reader_->position() + 1) {
    NoteEnd(asked_at, extent->last);
    return;
  }
  const absl::MutexLock lock(&mutex_);
  if (asked_at < answered_at_) return;
  ++failed_polls_;
  reader_->Interrupt();
}

void LagMeter::NoteEnd(TimePoint asked_at, uint64_t last) {
  reader_->Expect(last);
  const absl::MutexLock lock(&mutex_);
  if (asked_at < answered_at_) return;
  answered_at_ = asked_at;
  while (!ends_.empty() && (ends_.back().first >= last || ends_.size() >= kMaxEnds)) {
    ends_.pop_back();
  }
  ends_.emplace_back(last, asked_at);
  Advance();
}

void LagMeter::NoteApplied(uint64_t position) {
  const absl::MutexLock lock(&mutex_);
  applied_ = position;
  Advance();
}

void LagMeter::Advance() {
  for (; !ends_.empty() && ends_.front().first <= applied_; ends_.pop_front()) {
    current_at_ = std::max(current_at_, ends_.front().second);
  }
}

TimePoint LagMeter::current_at() const {
  const absl::MutexLock lock(&mutex_);
  return current_at_;
}

uint64_t LagMeter::generation() const {
  const absl::MutexLock lock(&mutex_);
  return failed_polls_ + log_.nats().epoch();
}

}  // namespace dunlin::internal
