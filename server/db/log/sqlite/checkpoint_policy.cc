#include "server/db/log/sqlite/checkpoint_policy.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr auto kPauseAfterFailure = std::chrono::seconds(1);

uint64_t MostObjectsOf(const StateMachine& state_machine) {
  return std::max<uint64_t>(state_machine.footprint().objects,
                            state_machine.collection()->Newest()->object_count());
}

// Allows for the error of an estimate, and for the parts of a checkpoint that hold no objects.
uint64_t WithMargin(uint64_t bytes) { return bytes + bytes / 8 + (uint64_t{64} << 10); }

}  // namespace

CheckpointPolicy::CheckpointPolicy(const StateMachine& state_machine,
                                   const Checkpointer::StoredCheckpoint& checkpoint,
                                   uint64_t log_bytes)
    : least_object_bytes_(sizeof(uint64_t) + state_machine.spec().dimensions * sizeof(double)),
      checkpoint_(checkpoint),
      log_bytes_(log_bytes),
      objects_(MostObjectsOf(state_machine)) {}

bool CheckpointPolicy::StartsAfter(const LogRecord& record, const StateMachine& state_machine,
                                   uint64_t allowance) {
  const uint64_t objects = MostObjectsOf(state_machine);
  const absl::MutexLock lock(&mutex_);
  log_bytes_ += record.encoded_bytes() + kRecordOverhead;
  objects_ = objects;
  is_mid_tick_ = !record.ends_tick();
  const uint64_t limit = 3 * BytesOf(objects_) + allowance;
  return StartsAbove(is_mid_tick_ ? 2 * limit : limit);
}

bool CheckpointPolicy::StartsToFreeSpace(uint64_t room) {
  const absl::MutexLock lock(&mutex_);
  const uint64_t bytes = BytesOf(is_mid_tick_ ? 2 * objects_ : objects_);
  return log_bytes_ != 0 && bytes <= room && StartsAbove(IsUnmeasured() ? 0 : WithMargin(bytes));
}

void CheckpointPolicy::Finish(const absl::StatusOr<Checkpointer::StoredCheckpoint>& written) {
  const absl::MutexLock lock(&mutex_);
  const uint64_t covered = std::exchange(bytes_being_covered_, 0);
  if (written.ok()) {
    checkpoint_ = *written;
    log_bytes_ -= covered;
  } else {
    not_before_ = std::chrono::steady_clock::now() + kPauseAfterFailure;
  }
}

uint64_t CheckpointPolicy::RoomNeeded() const {
  const absl::MutexLock lock(&mutex_);
  // Unmeasured objects are all in the log, so its length bounds their size.
  return WithMargin(2 * (IsUnmeasured() ? log_bytes_ : BytesOf(objects_)));
}

uint64_t CheckpointPolicy::BytesOf(uint64_t objects) const {
  return objects * (checkpoint_.reports == 0 ? least_object_bytes_
                                             : checkpoint_.bytes / checkpoint_.reports + 1);
}

bool CheckpointPolicy::StartsAbove(uint64_t stored_bytes) {
  if (checkpoint_.bytes + log_bytes_ <= stored_bytes) return false;
  if (bytes_being_covered_ != 0 || std::chrono::steady_clock::now() < not_before_) return false;
  bytes_being_covered_ = log_bytes_;
  return true;
}

}  // namespace dunlin::internal
