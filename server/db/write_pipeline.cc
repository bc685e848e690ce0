#include "server/db/write_pipeline.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "core/model/validate.h"
#include "server/db/log/catching.h"

namespace dunlin::internal {

WritePipeline::WritePipeline(std::shared_ptr<StateMachine> machine, std::unique_ptr<Log> log,
                             AdmissionController& admission)
    : machine_(std::move(machine)),
      log_(std::move(log)),
      admission_(admission),
      holding_(admission.NewHolding()) {
  Recount();
  if (const auto interval = machine_->spec().tick_interval; interval && !log_->is_shared()) {
    clock_.emplace(*interval, [this] { Beat(); });
  }
}

absl::Status WritePipeline::Submit(const std::shared_ptr<Entry>& entry,
                                   std::shared_ptr<Chain> chain) {
  entry->batch_ = entry->views_.Of(entry->request);
  entry->record_bytes_ = entry->body.size();
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(machine_->spec(), entry->batch_));
  if (entry->request.has_origin() && entry->request.origin().writer() == 0) {
    return InvalidArgument("origin.writer: 0; choose a random number, or leave origin unset");
  }
  const absl::MutexLock submitting(&submit_mutex_);
  if (const std::optional<BatchOutcome> repeat = FindRepeat(entry->request.origin())) {
    entry->outcome_ = *repeat;
    return absl::OkStatus();
  }
  DUNLIN_RETURN_IF_ERROR(Admit(*entry));
  const absl::MutexLock lock(&queue_mutex_);
  // First, since what is in the log must be applied, even if memory runs out.
  pending_.push_back(entry);
  absl::Cleanup undo = [this]()
                           ABSL_EXCLUSIVE_LOCKS_REQUIRED(queue_mutex_) { pending_.pop_back(); };
  entry->commit_ = log_->Append({.body = std::move(entry->body),
                                 .ends_tick = entry->batch_.end_tick,
                                 .chain = std::move(chain)});
  std::move(undo).Cancel();
  return absl::OkStatus();
}

std::optional<BatchOutcome> WritePipeline::FindRepeat(const v1::Origin& origin) {
  if (origin.writer() == 0) return std::nullopt;
  std::shared_ptr<Entry> first_try;
  {
    const absl::MutexLock lock(&queue_mutex_);
    for (const std::shared_ptr<Entry>& entry : pending_) {
      const v1::Origin& other = entry->request.origin();
      if (other.writer() == origin.writer() && other.sequence() >= origin.sequence()) {
        first_try = entry;
      }
    }
  }
  if (first_try != nullptr) Await(*first_try).IgnoreError();
  return machine_->FindRepeat(origin);
}

absl::Status WritePipeline::Admit(Entry& entry) {
  DUNLIN_RETURN_IF_ERROR(machine_->health());
  if (Claim(entry, MostGrowth(machine_->spec(), entry.batch_)).ok()) return absl::OkStatus();
  // Most batches only move what is there. Telling so takes a look at the collection as this batch
  // will find it.
  std::shared_ptr<Entry> before;
  {
    const absl::MutexLock lock(&queue_mutex_);
    if (!pending_.empty()) before = pending_.back();
  }
  if (before != nullptr) Await(*before).IgnoreError();
  return Claim(entry, collection().GrowthBy(entry.batch_));
}

absl::Status WritePipeline::Claim(Entry& entry, const Footprint& growth) {
  const absl::MutexLock lock(&queue_mutex_);
  DUNLIN_RETURN_IF_ERROR(
      admission_.Grow(holding_, machine_->spec().name, (applied_ + promised_).objects, growth));
  entry.growth_ = growth;
  promised_ = promised_ + growth;
  return absl::OkStatus();
}

absl::StatusOr<BatchOutcome> WritePipeline::Await(Entry& entry) {
  if (entry.commit_.valid()) entry.commit_.wait();
  const absl::MutexLock applying(&apply_mutex_);
  while (!entry.outcome_) {
    std::shared_ptr<Entry> next;
    {
      const absl::MutexLock lock(&queue_mutex_);
      next = pending_.front();
    }
    next->outcome_ = Apply(*next);
    // A shared log has had it recounted, and may be busy with the collection again.
    const std::optional footprint =
        log_->is_shared() ? std::nullopt : std::optional(collection().footprint());
    const absl::MutexLock lock(&queue_mutex_);
    pending_.pop_front();
    applied_ = footprint.value_or(applied_);
    promised_ = promised_ - next->growth_;
    holding_.Resize((applied_ + promised_).bytes);
  }
  return *entry.outcome_;
}

void WritePipeline::Recount() {
  const Footprint footprint = collection().footprint();
  const absl::MutexLock lock(&queue_mutex_);
  applied_ = footprint;
  holding_.Resize((applied_ + promised_).bytes);
}

absl::StatusOr<BatchOutcome> WritePipeline::Apply(const Entry& entry) {
  DUNLIN_ASSIGN_OR_RETURN(const Committed committed, entry.commit_.get());
  if (committed.outcome) return *committed.outcome;
  DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome,
                          machine_->Apply({entry.batch_}, entry.request.origin()));
  log_->NoteApplied({.position = committed.position,
                     .record_bytes = entry.record_bytes_,
                     .ended_tick = entry.batch_.end_tick,
                     .objects = std::max<uint64_t>(collection().footprint().objects,
                                                   collection().Newest()->object_count())},
                    [this] { return machine_->TakeState(); });
  return outcome;
}

// A beat that fails is skipped. Whoever failed it has said why.
void WritePipeline::Beat() {
  RunCatching([this] {
    const auto entry = std::make_shared<Entry>();
    entry->request.set_end_tick(true);
    entry->body = entry->request.SerializeAsString();
    DUNLIN_RETURN_IF_ERROR(Submit(entry));
    return Await(*entry).status();
  }).IgnoreError();
}

}  // namespace dunlin::internal
