#include "server/db/write_pipeline.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {

WritePipeline::WritePipeline(std::shared_ptr<StateMachine> state_machine, std::unique_ptr<Log> log,
                             AdmissionController& admission)
    : Entry(state_machine->collection()),
      state_machine_(std::move(state_machine)),
      log_(std::move(log)),
      admission_(admission),
      reservation_(admission.NewReservation()) {
  UpdateReservation();
  if (const auto interval = state_machine_->spec().tick_interval;
      interval && !log_->schedules_ticks()) {
    tick_timer_.emplace(*interval, [this] { SubmitTick(); });
  }
}

absl::StatusOr<std::shared_ptr<WritePipeline::Write>> WritePipeline::Submit(
    std::shared_ptr<const LogRecord> record, std::shared_ptr<WriteChain> chain) {
  DUNLIN_RETURN_IF_ERROR(state_machine_->Validate(*record));
  if (record->has_origin() && record->origin().writer() == 0) {
    return InvalidArgument("origin.writer: 0; choose a random number, or leave origin unset");
  }
  auto write = std::make_shared<Write>(record);
  const absl::MutexLock submitting(&submit_mutex_);
  if (const std::optional<BatchOutcome> repeat = FindRepeat(record->origin())) {
    write->outcome_ = *repeat;
    return write;
  }
  DUNLIN_RETURN_IF_ERROR(Admit(*write));
  const absl::MutexLock lock(&queue_mutex_);
  // Queued first, because a record that is in the log must be applied even if memory then runs out.
  absl::Cleanup undo = [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(queue_mutex_) {
    if (!pending_.empty() && pending_.back() == write) pending_.pop_back();
    pending_growth_ = pending_growth_ - write->growth_;
  };
  pending_.push_back(write);
  write->commit_ = log_->Append(std::move(record), std::move(chain));
  std::move(undo).Cancel();
  return write;
}

std::optional<BatchOutcome> WritePipeline::FindRepeat(const v1::Origin& origin) {
  if (origin.writer() == 0) return std::nullopt;
  std::shared_ptr<Write> earlier_try;
  {
    const absl::MutexLock lock(&queue_mutex_);
    // A writer's pending batches have rising sequences, so only its last one matters.
    const auto last = std::ranges::find_if(std::views::reverse(pending_), [&](const auto& write) {
      return write->record().origin().writer() == origin.writer();
    });
    if (last != pending_.rend() && (*last)->record().origin().sequence() >= origin.sequence()) {
      earlier_try = *last;
    }
  }
  if (earlier_try != nullptr) Await(*earlier_try).IgnoreError();
  return state_machine_->FindRepeat(origin);
}

absl::Status WritePipeline::Admit(Write& write) {
  DUNLIN_RETURN_IF_ERROR(state_machine_->health());
  DUNLIN_RETURN_IF_ERROR(log_->CheckWritable());
  const Batch& batch = write.record().batch();
  if (Reserve(write, MaxGrowth(state_machine_->spec(), batch)).ok()) return absl::OkStatus();
  // The batch would not fit if all its ids were new, but most batches only move known objects. To
  // count its new ids, the writes before it must have been applied.
  std::shared_ptr<Write> previous;
  {
    const absl::MutexLock lock(&queue_mutex_);
    if (!pending_.empty()) previous = pending_.back();
  }
  if (previous != nullptr) Await(*previous).IgnoreError();
  return Reserve(write, collection().GrowthBy(batch));
}

absl::Status WritePipeline::Reserve(Write& write, const Footprint& growth) {
  const absl::MutexLock lock(&queue_mutex_);
  DUNLIN_RETURN_IF_ERROR(admission_.Grow(reservation_, state_machine_->spec().name,
                                         (applied_ + pending_growth_).objects, growth));
  write.growth_ = growth;
  pending_growth_ = pending_growth_ + growth;
  return absl::OkStatus();
}

absl::StatusOr<BatchOutcome> WritePipeline::Await(Write& write) {
  if (write.commit_.valid()) write.commit_.wait();
  const absl::MutexLock applying(&apply_mutex_);
  while (!write.outcome_) {
    std::shared_ptr<Write> next;
    {
      const absl::MutexLock lock(&queue_mutex_);
      next = pending_.front();
    }
    next->outcome_ = Apply(*next);
    const absl::MutexLock lock(&queue_mutex_);
    pending_.pop_front();
    pending_growth_ = pending_growth_ - next->growth_;
    ResizeReservation();
  }
  return *write.outcome_;
}

absl::StatusOr<BatchOutcome> WritePipeline::Apply(const Write& write) {
  DUNLIN_ASSIGN_OR_RETURN(const Committed committed, write.commit_.get());
  if (committed.outcome) return *committed.outcome;
  DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, state_machine_->Apply(write.record()));
  log_->OnApplied(write.record(), committed.position, *state_machine_);
  return outcome;
}

void WritePipeline::UpdateReservation() {
  const absl::MutexLock lock(&queue_mutex_);
  ResizeReservation();
}

void WritePipeline::ResizeReservation() {
  applied_ = state_machine_->footprint();
  reservation_.Resize((applied_ + pending_growth_).bytes);
}

// A tick that fails is skipped. The log or the state machine has already logged the reason.
void WritePipeline::SubmitTick() {
  RunCatching([this] {
    DUNLIN_ASSIGN_OR_RETURN(const std::shared_ptr<Write> write, Submit(LogRecord::OfTick()));
    return Await(*write).status();
  }).IgnoreError();
}

}  // namespace dunlin::internal
