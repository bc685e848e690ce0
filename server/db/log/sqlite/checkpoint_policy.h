#pragma once

#include <chrono>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/sqlite/checkpointer.h"
#include "server/db/log/state_machine.h"

namespace dunlin::internal {

// Tracks one collection's size on disk, and decides when a checkpoint is due. After a Starts method
// has returned true, the caller must call Finish. Any thread may call any method.
class CheckpointPolicy {
 public:
  // What a record costs to store and replay beyond its length, in bytes.
  static constexpr uint64_t kRecordOverhead = 256;

  // The log has `log_bytes` after `checkpoint`, and `state_machine` has applied them all.
  CheckpointPolicy(const StateMachine& state_machine,
                   const Checkpointer::StoredCheckpoint& checkpoint, uint64_t log_bytes);

  // Counts a record that `state_machine` has applied, and returns whether the log is now long
  // enough for a checkpoint. A leased tick counts like a stored one, since a restart replays it
  // too.
  bool StartsAfter(const LogRecord& record, const StateMachine& state_machine, uint64_t allowance);
  // Whether a checkpoint would fit in `room` bytes, and either free a good part of its size or
  // lower RoomNeeded by measuring the objects.
  bool StartsToFreeSpace(uint64_t room);
  void Finish(const absl::StatusOr<Checkpointer::StoredCheckpoint>& written);

  // The disk space to keep for a checkpoint, which may come in the middle of a tick.
  uint64_t RoomNeeded() const;

 private:
  // Whether there are objects, but no checkpoint has shown yet how large their fields make them.
  bool IsUnmeasured() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return objects_ != 0 && checkpoint_.reports == 0;
  }
  // Estimates the size of a checkpoint of this many objects.
  uint64_t BytesOf(uint64_t objects) const ABSL_SHARED_LOCKS_REQUIRED(mutex_);
  bool StartsAbove(uint64_t stored_bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const uint64_t least_object_bytes_;
  mutable absl::Mutex mutex_;
  Checkpointer::StoredCheckpoint checkpoint_ ABSL_GUARDED_BY(mutex_);
  uint64_t log_bytes_ ABSL_GUARDED_BY(mutex_);
  // The count in the open or the closed tick, whichever has more.
  uint64_t objects_ ABSL_GUARDED_BY(mutex_);
  // Whether the open tick may have changes. A checkpoint then stores the objects twice.
  bool is_mid_tick_ ABSL_GUARDED_BY(mutex_) = true;
  uint64_t bytes_being_covered_ ABSL_GUARDED_BY(mutex_) = 0;
  std::chrono::steady_clock::time_point not_before_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
