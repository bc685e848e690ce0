#pragma once

#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <thread>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/journal.h"
#include "server/db/log/sqlite/record_store.h"

namespace dunlin::internal {

// Runs the only thread that uses a RecordStore. Records that arrive during one commit are grouped
// in the next. The thread alternates between groups and tasks (see Run), so that neither starves
// the other.
//
// A full disk fails only the writes that did not fit. After any other failure the state of the disk
// is unknown, since the kernel may have dropped pages that it could not write, so all later writes
// fail.
class Committer {
 public:
  // One collection's head as it is on disk. Only the committer's thread, and so its tasks, may use
  // it.
  struct LogState {
    StoredHead head;
    bool is_deleted = false;
  };

  explicit Committer(RecordStore store);
  Committer(const Committer&) = delete;
  Committer& operator=(const Committer&) = delete;
  // Finishes what is queued.
  ~Committer();

  Commit Append(std::shared_ptr<LogState> log_state, std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain);
  // Runs `task` on the committer's thread, and waits for it. NOT_FOUND from the task does not count
  // as a disk failure.
  absl::Status Run(absl::FunctionRef<absl::Status(RecordStore&)> task);

  // Leaves `checkpoints` and `file_bytes` at 0.
  JournalTotals totals() const;

 private:
  struct Queued {
    // An error if the collection was deleted, or an earlier record of the same stream failed.
    absl::Status CheckWritable() const;
    void UpdateChain(const absl::Status& status) const;

    std::shared_ptr<LogState> log_state;
    std::shared_ptr<const LogRecord> record;
    std::shared_ptr<WriteChain> chain;
    std::promise<absl::StatusOr<Committed>> committed;
  };

  void Serve();
  void CommitGroup(std::vector<Queued>& group);
  // Runs `work` unless the disk has failed, and rewrites its error into a message for a client.
  absl::Status Attempt(absl::FunctionRef<absl::Status()> work);

  RecordStore store_;
  // The disk's failure. Once set, it is permanent.
  absl::Status failure_;

  mutable absl::Mutex mutex_;
  std::deque<Queued> records_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::packaged_task<absl::Status()>> tasks_ ABSL_GUARDED_BY(mutex_);
  JournalTotals totals_ ABSL_GUARDED_BY(mutex_);
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
