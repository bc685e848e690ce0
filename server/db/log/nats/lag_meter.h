#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/stream_reader.h"

namespace dunlin::internal {

// Polls a log's leader for the log's last position. That measures a replica's lag without comparing
// two servers' clocks, and makes up for lost notifications of new records.
class LagMeter : public std::enable_shared_from_this<LagMeter> {
 public:
  LagMeter(JetStream log, std::shared_ptr<StreamReader> reader, TimePoint current_at)
      : log_(std::move(log)), reader_(std::move(reader)), current_at_(current_at) {}

  // Asks the leader. If no record has woken the reader's thread since the last call, it wakes that
  // thread, which so needs no timer of its own. It does neither for a log to which nothing has
  // happened for a few seconds, unless `even_if_idle`. Only the LagPoller calls it.
  void Poll(bool even_if_idle);
  // Records the leader's answer to a request sent at `asked_at`: the log ends at `last`.
  void NoteEnd(TimePoint asked_at, uint64_t last);
  void NoteApplied(uint64_t position);

  // Every record that was stored before this time has been applied.
  TimePoint current_at() const;
  // Changes whenever the log may differ from what has been read of it, and must be verified: the
  // connection was lost, the leader did not answer, or the log does not reach the last record read.
  uint64_t generation() const;

 private:
  void OnAnswer(TimePoint asked_at, uint64_t read, const absl::StatusOr<JetStream::Extent>& extent);
  void Advance() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JetStream log_;
  const std::shared_ptr<StreamReader> reader_;
  mutable absl::Mutex mutex_;
  TimePoint current_at_ ABSL_GUARDED_BY(mutex_);
  TimePoint answered_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t applied_ ABSL_GUARDED_BY(mutex_) = 0;
  // The log's reported last positions that are not yet applied, each with the time of its request.
  std::deque<std::pair<uint64_t, TimePoint>> ends_ ABSL_GUARDED_BY(mutex_);
  uint64_t failed_polls_ ABSL_GUARDED_BY(mutex_) = 0;

  // Only for Poll: what its last call saw, and when it last found the log in use.
  uint64_t polled_position_ = 0;
  uint64_t polled_generation_ = 0;
  TimePoint used_at_ = Now();
};

}  // namespace dunlin::internal
