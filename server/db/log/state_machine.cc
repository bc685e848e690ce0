#include "server/db/log/state_machine.h"

#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {

absl::Status StateMachine::health() const {
  const absl::Status cause = failure();
  if (cause.ok()) return absl::OkStatus();
  return Error(absl::StatusCode::kInternal,
               "collection: {} failed in the middle of a batch ({}), and takes no more until "
               "it is deleted or the server is restarted",
               Quoted(spec().name), MessageOf(cause));
}

absl::Status StateMachine::failure() const {
  const absl::MutexLock lock(&mutex_);
  return failure_;
}

Footprint StateMachine::footprint() const {
  const absl::MutexLock lock(&mutex_);
  return footprint_;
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

absl::Status StateMachine::Validate(const LogRecord& record) const {
  switch (record.type()) {
    case LogRecord::Type::kBatch:
      return ValidateBatch(spec(), record.batch());
    case LogRecord::Type::kLeasedTicks:
      return InvalidArgument("leased ticks belong only in the log of a data directory");
    case LogRecord::Type::kTick:
      break;
  }
  return absl::OkStatus();
}

absl::StatusOr<BatchOutcome> StateMachine::Apply(const LogRecord& record, bool publish) {
  return Apply({record.batch()}, record.origin(), publish);
}

absl::StatusOr<BatchOutcome> StateMachine::Apply(const RestoreBatch& restore,
                                                 const v1::Origin& origin, bool publish) {
  const absl::MutexLock applying(&apply_mutex_);
  if (const std::optional<BatchOutcome> repeat = FindRepeat(origin)) return *repeat;
  BatchOutcome outcome;
  DUNLIN_RETURN_IF_ERROR(Attempt([&] {
    outcome.result = collection_->Replay(restore, publish);
    const Footprint footprint = collection_->footprint();
    const absl::MutexLock lock(&mutex_);
    footprint_ = footprint;
    if (origin.writer() != 0) {
      receipts_.Touch(origin.writer()) = {origin.sequence(), outcome.result};
    }
  }));
  if (restore.batch.end_tick) is_published_ = publish;
  return outcome;
}

void StateMachine::AddReceipt(uint64_t writer, const Receipt& receipt) {
  const absl::MutexLock lock(&mutex_);
  receipts_.Touch(writer) = receipt;
}

absl::StatusOr<StateCheckpoint> StateMachine::TakeCheckpoint() {
  const absl::MutexLock applying(&apply_mutex_);
  if (!is_published_) return ReplicaRefusal("is catching up on " + Quoted(spec().name));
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
  {
    const absl::MutexLock lock(&mutex_);
    failure_ = status;
  }
  return health();
}

}  // namespace dunlin::internal
