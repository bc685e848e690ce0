#include "server/journal/ledger.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"
#include "server/catching.h"

namespace dunlin::internal {

Ledger::Ledger(std::shared_ptr<Collection> collection, std::unique_ptr<Log> log, Governor& governor)
    : collection_(std::move(collection)),
      log_(std::move(log)),
      governor_(governor),
      applied_(collection_->footprint()),
      holding_(governor.NewHolding()) {
  holding_.Resize(applied_.bytes);
  if (const auto interval = collection_->spec().tick_interval) {
    clock_.emplace(*interval, [this] { Beat(); });
  }
}

absl::Status Ledger::Submit(const std::shared_ptr<Entry>& entry, std::shared_ptr<Chain> chain) {
  entry->batch_ = entry->views_.Of(entry->request);
  entry->record_bytes_ = entry->body.size();
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(collection_->spec(), entry->batch_));
  const absl::MutexLock submitting(&submit_mutex_);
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

absl::Status Ledger::Admit(Entry& entry) {
  if (Claim(entry, MostGrowth(collection_->spec(), entry.batch_)).ok()) return absl::OkStatus();
  // Most batches only move what is there. Telling so takes a look at the collection as this batch
  // will find it.
  std::shared_ptr<Entry> before;
  {
    const absl::MutexLock lock(&queue_mutex_);
    DUNLIN_RETURN_IF_ERROR(failure_);
    if (!pending_.empty()) before = pending_.back();
  }
  if (before != nullptr) Await(*before).IgnoreError();
  return Claim(entry, collection_->GrowthBy(entry.batch_));
}

absl::Status Ledger::Claim(Entry& entry, const Footprint& growth) {
  const absl::MutexLock lock(&queue_mutex_);
  DUNLIN_RETURN_IF_ERROR(failure_);
  DUNLIN_RETURN_IF_ERROR(
      governor_.Grow(holding_, collection_->spec().name, (applied_ + promised_).objects, growth));
  entry.growth_ = growth;
  promised_ = promised_ + growth;
  return absl::OkStatus();
}

absl::StatusOr<UpdateResult> Ledger::Await(Entry& entry) {
  entry.commit_.wait();
  const absl::MutexLock applying(&apply_mutex_);
  while (!entry.result_) {
    std::shared_ptr<Entry> next;
    {
      const absl::MutexLock lock(&queue_mutex_);
      next = pending_.front();
    }
    next->result_ = Apply(*next);
    const Footprint footprint = collection_->footprint();
    const absl::MutexLock lock(&queue_mutex_);
    pending_.pop_front();
    applied_ = footprint;
    promised_ = promised_ - next->growth_;
    holding_.Resize((applied_ + promised_).bytes);
  }
  return *entry.result_;
}

absl::StatusOr<UpdateResult> Ledger::Apply(const Entry& entry) {
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t position, entry.commit_.get());
  DUNLIN_RETURN_IF_ERROR(failure_);
  UpdateResult result;
  const absl::Status status = RunCatching([&] {
    result = collection_->Apply(entry.batch_);
    const uint64_t objects =
        std::max<uint64_t>(collection_->footprint().objects, collection_->Newest()->object_count());
    log_->NoteApplied({.position = position,
                       .record_bytes = entry.record_bytes_,
                       .ended_tick = entry.batch_.end_tick,
                       .objects = objects},
                      [this] { return collection_->TakeImage(); });
    return absl::OkStatus();
  });
  if (status.ok()) return result;
  const absl::MutexLock lock(&queue_mutex_);
  failure_ = Error(absl::StatusCode::kInternal,
                   "collection: {} failed in the middle of a batch ({}), and takes no more until "
                   "it is deleted or the server is restarted",
                   Quoted(collection_->spec().name), MessageOf(status));
  return failure_;
}

absl::StatusOr<Image> Ledger::TakeImage() {
  const absl::MutexLock applying(&apply_mutex_);
  DUNLIN_RETURN_IF_ERROR(failure_);
  return collection_->TakeImage();
}

// A beat that fails is skipped. Whoever failed it has said why.
void Ledger::Beat() {
  RunCatching([this] {
    const auto entry = std::make_shared<Entry>();
    entry->request.set_end_tick(true);
    entry->body = entry->request.SerializeAsString();
    DUNLIN_RETURN_IF_ERROR(Submit(entry));
    return Await(*entry).status();
  }).IgnoreError();
}

}  // namespace dunlin::internal
