#pragma once

#include <deque>
#include <functional>
#include <future>
#include <map>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/journal.h"
#include "server/db/log/sqlite/record_store.h"
#include "server/db/log/sqlite/tick_lease.h"

namespace dunlin::internal {

// Runs the only thread that uses a RecordStore. Records that arrive during one commit are grouped
// in the next. The thread alternates between groups and tasks (see Run), so that neither starves
// the other.
//
// Records may not take the disk space that is kept for a checkpoint. One that would is held back,
// with all after it, while space is freed. If it still does not fit it is refused, unless it has no
// reports: removals and ticks are how a collection shrinks.
//
// A full disk fails only the writes that did not fit. After any other failure the state of the disk
// is unknown, since the kernel may have dropped pages that it could not write, so all later writes
// fail.
class Committer {
 public:
  // One collection's log as it is on disk. Only the committer's thread, and so its tasks, may use
  // it, except for the lease.
  struct LogState {
    LogState(const CollectionSpec& spec, StoredHead stored, uint64_t tick_of_records)
        : head(std::move(stored)), logged_tick(tick_of_records), lease(spec, head.tick) {}

    StoredHead head;
    // The newest tick that the stored records close.
    uint64_t logged_tick;
    TickLease lease;
    bool is_deleted = false;
  };

  // Both are called on the committer's thread.
  struct SpaceControl {
    // The bytes that records may still take. It may be negative.
    std::function<int64_t(RecordStore&)> spare_bytes;
    // Starts to free space for a record of this many bytes, and must lead to a call of Resume.
    std::function<void(int64_t)> reclaim;
  };

  Committer(RecordStore store, SpaceControl space);
  Committer(const Committer&) = delete;
  Committer& operator=(const Committer&) = delete;
  // Finishes what is queued.
  ~Committer();

  Commit Append(std::shared_ptr<LogState> log_state, std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain);
  // Has the next commit extend the log's lease. Does not wait.
  void Renew(std::shared_ptr<LogState> log_state);
  // Lets the records go on that were held back for SpaceControl::reclaim.
  void Resume();
  // Runs `task` on the committer's thread, and waits for it. NOT_FOUND from the task does not count
  // as a disk failure.
  absl::Status Run(absl::FunctionRef<absl::Status(RecordStore&)> task);

  // Leaves `checkpoints` and `file_bytes` at 0.
  JournalTotals totals() const;

 private:
  struct Queued {
    // An error if the collection was deleted, an earlier record of the same stream failed, or the
    // disk has no room.
    absl::Status CheckWritable() const;
    void UpdateChain(const absl::Status& status) const;

    std::shared_ptr<LogState> log_state;
    std::shared_ptr<const LogRecord> record;
    std::shared_ptr<WriteChain> chain;
    std::promise<absl::StatusOr<Committed>> committed;
    // Set as the record is written: its position, or why it was refused.
    absl::StatusOr<Committed> result = Committed();
    bool has_room = true;
  };
  enum class Flow : uint8_t {
    kOpen,
    // The next record waits for Resume.
    kHeld,
    // The next record has waited, and will not wait again.
    kResumed,
  };
  using Renewals = std::vector<std::shared_ptr<LogState>>;
  // What a LogState becomes if the transaction in progress commits.
  struct Draft {
    StoredHead head;
    uint64_t logged_tick = 0;
  };
  using Drafts = std::map<LogState*, Draft>;

  void Serve();
  // Moves to `group` the next records that fit on the disk, or holds them back if none does.
  void TakeGroup(std::vector<Queued>& group);
  void CommitGroup(std::vector<Queued>& group, const Renewals& renewals);
  // These two write within a transaction.
  absl::Status PutRecord(Queued& queued, Drafts& drafts);
  absl::Status PutHeads(const Renewals& renewals, Drafts& drafts);
  // Runs `work` unless the disk has failed, and rewrites its error into a message for a client.
  absl::Status Attempt(absl::FunctionRef<absl::Status()> work);
  void CountFailure(const absl::Status& status);

  RecordStore store_;
  const SpaceControl space_;
  // The disk's failure. Once set, it is permanent.
  absl::Status failure_;
  // Whether a commit has stored the format's version, which upgrades an older data directory.
  bool has_put_version_ = false;

  mutable absl::Mutex mutex_;
  std::deque<Queued> records_ ABSL_GUARDED_BY(mutex_);
  Flow flow_ ABSL_GUARDED_BY(mutex_) = Flow::kOpen;
  Renewals renewals_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::packaged_task<absl::Status()>> tasks_ ABSL_GUARDED_BY(mutex_);
  JournalTotals totals_ ABSL_GUARDED_BY(mutex_);
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
