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

// Writes checkpoints and deletes what they replace, as chores short enough not to hold up commits.
// What a failure or a stop leaves behind is in no head, and is swept after the next start.
class Checkpointer {
 public:
  static constexpr uint64_t kWholeList = INT64_MAX;

  struct StoredCheckpoint {
    uint64_t list = 0;
    uint64_t parts = 0;
    uint64_t bytes = 0;
    // The ids that it reports.
    uint64_t reports = 0;
  };

  // The database may keep `slack_bytes` of free space, however little it holds.
  Checkpointer(Committer& committer, uint64_t slack_bytes);
  Checkpointer(const Checkpointer&) = delete;
  Checkpointer& operator=(const Checkpointer&) = delete;
  ~Checkpointer();

  // Runs `job` on the housekeeper's thread, in turn, or never if it stops first.
  void Later(std::function<void()> job);
  // Deletes a list's records up to `last`.
  void SweepLater(uint64_t list, uint64_t last);

  // Stores `state` in `list`, from the calling thread. In the transaction of the last part,
  // `finish` gives the head to store; once that is safe, it becomes `track`'s.
  absl::StatusOr<StoredCheckpoint> Write(
      const StateCheckpoint& state, uint64_t list, Committer::Track& track,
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
