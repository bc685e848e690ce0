#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/sqlite/committer.h"

namespace dunlin::internal {

// Writes checkpoints and deletes the data that they replace, in Committer tasks short enough not to
// delay commits. No head refers to what a failure or a shutdown leaves behind, so that is deleted
// after the next start.
class Checkpointer {
 public:
  static constexpr uint64_t kWholeList = INT64_MAX;

  struct StoredCheckpoint {
    uint64_t list = 0;
    uint64_t parts = 0;
    uint64_t bytes = 0;
    // The number of object reports in the checkpoint.
    uint64_t reports = 0;
  };

  // The database may keep `slack_bytes` of free space, however little it holds.
  Checkpointer(Committer& committer, uint64_t slack_bytes);
  Checkpointer(const Checkpointer&) = delete;
  Checkpointer& operator=(const Checkpointer&) = delete;
  ~Checkpointer();

  // Queues `job` for the checkpointer's thread. Jobs run in order; those left at shutdown never
  // run.
  void Later(std::function<void()> job);
  // Deletes a list's records up to position `last`. The committer logs and counts any failure.
  void SweepNow(uint64_t list, uint64_t last);
  // Queues that as a job.
  void SweepLater(uint64_t list, uint64_t last);

  // Stores `state` in `list`, and blocks until it is done. `finish` returns the new head, which is
  // stored in the same transaction as the last part. After the commit, `log_state` has that head.
  absl::StatusOr<StoredCheckpoint> Write(
      const StateCheckpoint& state, uint64_t list, Committer::LogState& log_state,
      absl::FunctionRef<StoredHead(const StoredCheckpoint&)> finish);

 private:
  void Serve();
  absl::Status Sweep(uint64_t list, uint64_t last);
  absl::Status Shrink();

  Committer& committer_;
  const uint64_t slack_bytes_;
  std::atomic<bool> is_stopping_ = false;
  absl::Mutex mutex_;
  std::deque<std::function<void()>> jobs_ ABSL_GUARDED_BY(mutex_);
  std::thread thread_;
};

}  // namespace dunlin::internal
