#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/sqlite/checkpoint_policy.h"
#include "server/db/log/sqlite/checkpointer.h"
#include "server/db/log/sqlite/committer.h"

namespace dunlin::internal {

// One collection of a data directory, which starts its checkpoints: when its log is long, or when
// the disk is short of space. It must be owned by a shared_ptr.
class StoredCollection : public std::enable_shared_from_this<StoredCollection> {
 public:
  // What all collections of a directory share.
  struct Shared {
    Checkpointer* const checkpointer;
    // As DiskOptions::checkpoint_after.
    const uint64_t allowance;
    std::atomic<uint64_t> last_list = 0;
    std::atomic<uint64_t> checkpoints = 0;
  };
  // A collection as it was just created or read.
  struct Loaded {
    std::shared_ptr<StateMachine> state_machine;
    StoredHead head;
    // The newest tick that the stored records close.
    uint64_t logged_tick = 0;
    Checkpointer::StoredCheckpoint checkpoint;
    uint64_t log_bytes = 0;
  };

  StoredCollection(Shared& shared, const Loaded& loaded);

  const std::shared_ptr<Committer::LogState>& log_state() const { return log_state_; }
  uint64_t RoomNeeded() const { return policy_.RoomNeeded(); }

  // As Log::OnApplied.
  void OnApplied(const LogRecord& record, uint64_t position, StateMachine& state_machine);

  // The next two are for the checkpointer's thread, while the committer holds records back, and
  // `last` is the position of the last one that it has committed.

  // Waits until the records up to `last` have been applied, but not long for a stalled writer.
  void AwaitApplied(uint64_t last);
  // If they have, queues a checkpoint, provided that it fits in `room` bytes and frees space.
  void FreeSpace(uint64_t last, uint64_t room);

 private:
  // `state_machine` has applied the records up to position `covered`, and no later one.
  void QueueCheckpoint(StateMachine& state_machine, uint64_t covered);
  void ReplaceCheckpoint(const StateCheckpoint& state, uint64_t covered);

  Shared& shared_;
  // Weak, so that a checkpoint in progress does not keep a deleted collection in memory.
  const std::weak_ptr<StateMachine> state_machine_;
  const std::shared_ptr<Committer::LogState> log_state_;
  CheckpointPolicy policy_;
  // The position that AwaitApplied last waited for.
  uint64_t awaited_ = 0;
  absl::Mutex mutex_;
  uint64_t applied_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
