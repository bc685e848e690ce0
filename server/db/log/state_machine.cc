#include "server/db/log/state_machine.h"

#include "base/status.h"
#include "base/text.h"
#include "proto/protocol.h"
#include "server/db/log/catching.h"

namespace dunlin::internal {

absl::Status StateMachine::health() const {
  const absl::MutexLock lock(&mutex_);
  return failure_;
}

std::optional<BatchOutcome> StateMachine::FindRepeat(const v1::Origin& origin) const {
  if (origin.writer() == 0) return std::nullopt;
  const absl::MutexLock lock(&mutex_);
  const Receipt* const last = receipts_.Find(origin.writer());
  if (last == nullptr || last->sequence < origin.sequence()) return std::nullopt;
  BatchOutcome outcome{.result = last->result, .was_repeat = true};
  if (last->sequence != origin.sequence()) outcome.result.ignored_count = 0;
  return outcome;
}

absl::StatusOr<BatchOutcome> StateMachine::Apply(const RestoreBatch& restore,
                                                 const v1::Origin& origin, bool publish) {
  const absl::MutexLock applying(&apply_mutex_);
  if (const std::optional<BatchOutcome> repeat = FindRepeat(origin)) return *repeat;
  BatchOutcome outcome;
  DUNLIN_RETURN_IF_ERROR(Attempt([&] {
    outcome.result = collection_->Revive(restore, publish);
    if (origin.writer() != 0) AddReceipt(origin.writer(), {origin.sequence(), outcome.result});
  }));
  if (restore.batch.end_tick) is_published_ = publish;
  return outcome;
}

void StateMachine::AddReceipt(uint64_t writer, const Receipt& receipt) {
  const absl::MutexLock lock(&mutex_);
  receipts_.Touch(writer) = receipt;
}

absl::StatusOr<StateCheckpoint> StateMachine::TakeState() {
  const absl::MutexLock applying(&apply_mutex_);
  if (!is_published_) {
    return Error(absl::StatusCode::kUnavailable, "{}is catching up on {}", kReplicaRefusal,
                 Quoted(spec().name));
  }
  StateCheckpoint state;
  DUNLIN_RETURN_IF_ERROR(Attempt([&] {
    state.collection = collection_->TakeCheckpoint();
    const absl::MutexLock lock(&mutex_);
    state.receipts.assign(receipts_.entries().begin(), receipts_.entries().end());
  }));
  return state;
}

absl::Status StateMachine::Attempt(absl::FunctionRef<void()> change) {
  DUNLIN_RETURN_IF_ERROR(health());
  absl::Status status = RunCatching([&] {
    change();
    return absl::OkStatus();
  });
  if (status.ok()) return status;
  const absl::MutexLock lock(&mutex_);
  failure_ = Error(absl::StatusCode::kInternal,
                   "collection: {} failed in the middle of a batch ({}), and takes no more until "
                   "it is deleted or the server is restarted",
                   Quoted(spec().name), MessageOf(status));
  return failure_;
}

}  // namespace dunlin::internal
