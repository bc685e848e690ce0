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

// The one thread that uses a record store. Records that arrive during a commit go together in the
// next. It takes turns between them and chores, so that neither starves the other.
//
// A full disk fails only what did not fit. After any other failure the state of the disk is not
// known, since the kernel may have dropped pages that it could not write, so all that follows
// fails.
class Committer {
 public:
  // One collection's head as it is on disk. For the committer's thread, which runs the chores.
  struct Track {
    StoredHead head;
    bool is_deleted = false;
  };

  explicit Committer(RecordStore store);
  Committer(const Committer&) = delete;
  Committer& operator=(const Committer&) = delete;
  // Finishes what is queued.
  ~Committer();

  Commit Append(std::shared_ptr<Track> track, std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain);
  // Waits for `chore` to have run. It may return NOT_FOUND, which is no failure of the disk.
  absl::Status Run(absl::FunctionRef<absl::Status(RecordStore&)> chore);

  // But for the checkpoints and the files.
  JournalTotals totals() const;

 private:
  struct Queued {
    // Why it must not be written, if there is a reason.
    absl::Status Objection() const;
    void TellChain(const absl::Status& status) const;

    std::shared_ptr<Track> track;
    std::shared_ptr<const LogRecord> record;
    std::shared_ptr<WriteChain> chain;
    std::promise<absl::StatusOr<Committed>> committed;
  };

  void Serve();
  void CommitGroup(std::vector<Queued>& group);
  // Runs `work` unless the disk has failed, and words its error for a client.
  absl::Status Attempt(absl::FunctionRef<absl::Status()> work);

  RecordStore store_;
  // Once set, it stays.
  absl::Status failure_;

  mutable absl::Mutex mutex_;
  std::deque<Queued> records_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::packaged_task<absl::Status()>> chores_ ABSL_GUARDED_BY(mutex_);
  JournalTotals totals_ ABSL_GUARDED_BY(mutex_);
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
