#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/stream_reader.h"

namespace dunlin::internal {

// Keeps asking a log's leader where the log ends. That tells how far behind a replica is, with no
// two clocks compared, and makes up for any notice of a record that was lost.
class LagMeter : public std::enable_shared_from_this<LagMeter> {
 public:
  LagMeter(JetStream log, std::shared_ptr<StreamReader> reader, Moment current_at)
      : log_(std::move(log)), reader_(std::move(reader)), current_at_(current_at) {}

  // Once. It goes on until it is destroyed.
  void Start();
  // The log ended at `last` no sooner than `asked_at`.
  void NoteEnd(Moment asked_at, uint64_t last);
  void NoteApplied(uint64_t position);

  // All that was stored before this moment has been applied.
  Moment current_at() const;
  // Changes whenever the log may no longer be the one that was read so far: a link was lost, the
  // leader was silent, or the log does not reach the last record read.
  uint64_t doubts() const;

 private:
  void OnAnswer(Moment asked_at, uint64_t read, const absl::StatusOr<JetStream::Extent>& extent);
  void Advance() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JetStream log_;
  const std::shared_ptr<StreamReader> reader_;
  mutable absl::Mutex mutex_;
  Moment current_at_ ABSL_GUARDED_BY(mutex_);
  Moment answered_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t applied_ ABSL_GUARDED_BY(mutex_) = 0;
  // Ends that are yet to be reached, and when they were asked for.
  std::deque<std::pair<uint64_t, Moment>> ends_ ABSL_GUARDED_BY(mutex_);
  uint64_t doubts_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace dunlin::internal
