#include "server/db/log/nats/lag_meter.h"

#include <algorithm>

namespace dunlin::internal {
namespace {

constexpr Duration kMeasureInterval = std::chrono::milliseconds(500);
constexpr size_t kMaxEnds = 1024;

}  // namespace

void LagMeter::Start() {
  log_.nats().After(kMeasureInterval, [weak = weak_from_this()] {
    const auto self = weak.lock();
    if (self == nullptr) return;
    self->Start();
    self->log_.Measure(
        [weak, asked_at = Now(), read = self->reader_->position()](const auto& extent) {
          if (const auto still = weak.lock()) still->OnAnswer(asked_at, read, extent);
        });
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
