#include "server/journal/machine.h"

#include "base/status.h"
#include "base/text.h"
#include "proto/protocol.h"
#include "server/catching.h"

namespace dunlin::internal {

absl::Status Machine::health() const {
  const absl::MutexLock lock(&mutex_);
  return failure_;
}

std::optional<BatchOutcome> Machine::FindRepeat(const v1::Origin& origin) const {
  if (origin.writer() == 0) return std::nullopt;
  const absl::MutexLock lock(&mutex_);
  const Receipt* const last = receipts_.Find(origin.writer());
  if (last == nullptr || last->sequence < origin.sequence()) return std::nullopt;
  BatchOutcome outcome{.result = last->result, .was_repeat = true};
  if (last->sequence != origin.sequence()) outcome.result.ignored_count = 0;
  return outcome;
}

absl::StatusOr<BatchOutcome> Machine::Apply(const Revival& revival, const v1::Origin& origin,
                                            bool publish) {
  const absl::MutexLock applying(&apply_mutex_);
  if (const std::optional<BatchOutcome> repeat = FindRepeat(origin)) return *repeat;
  BatchOutcome outcome;
  DUNLIN_RETURN_IF_ERROR(Attempt([&] {
    outcome.result = collection_->Revive(revival, publish);
    if (origin.writer() != 0) AddReceipt(origin.writer(), {origin.sequence(), outcome.result});
  }));
  if (revival.batch.end_tick) is_published_ = publish;
  return outcome;
}

void Machine::AddReceipt(uint64_t writer, const Receipt& receipt) {
  const absl::MutexLock lock(&mutex_);
  receipts_.Touch(writer) = receipt;
}

absl::StatusOr<MachineState> Machine::TakeState() {
  const absl::MutexLock applying(&apply_mutex_);
  if (!is_published_) {
    return Error(absl::StatusCode::kUnavailable, "{}is catching up on {}", kReplicaRefusal,
                 Quoted(spec().name));
  }
  MachineState state;
  DUNLIN_RETURN_IF_ERROR(Attempt([&] {
    state.image = collection_->TakeImage();
    const absl::MutexLock lock(&mutex_);
    state.receipts.assign(receipts_.entries().begin(), receipts_.entries().end());
  }));
  return state;
}

absl::Status Machine::Attempt(absl::FunctionRef<void()> change) {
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
