#pragma once

#include <cstdint>
#include <deque>
#include <future>
#include <memory>
#include <optional>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/journal.h"
#include "server/db/log/nats/notifications.h"

namespace dunlin::internal {

inline constexpr std::string_view kRecordTopic = "record";

// Appends this server's batches to a collection's log, in order. It keeps many pieces in flight. If
// one fails, it resends from the first unacknowledged piece (go-back-N), and the Sequencer drops
// the duplicates and the pieces that are out of order. A batch stays pending until this server's
// own Follower reads it from the log.
//
// Small batches are committed in groups: those that come while NATS stores one group wait, and are
// then sent together. Readers are notified once for each group.
class Outbox : public std::enable_shared_from_this<Outbox> {
 public:
  using Promise = std::promise<absl::StatusOr<Committed>>;
  // A batch that this server sent, and the promise that its writer waits for.
  struct OwnBatch {
    std::shared_ptr<const LogRecord> record;
    Promise promise;
  };

  // `reader` is given each record that NATS acknowledges, so that it need not fetch it.
  Outbox(JetStream log, std::shared_ptr<StreamReader> reader)
      : log_(std::move(log)), notifier_(log_, std::move(reader)) {}

  // An error after Close.
  absl::Status CheckOpen() const;
  // Implements Log::Append.
  Commit Append(std::shared_ptr<const LogRecord> record, std::shared_ptr<WriteChain> chain);
  // Sends a timer tick or a claim, with no retry.
  void SendOnce(std::string record);

  // Only the Follower calls the remaining methods.

  // Called for each whole batch read from the log. Returns the batch if this server sent it.
  std::optional<OwnBatch> TakeOwnBatch(uint64_t writer, uint64_t serial);
  // The log has been read up to `position`. Resends the batches if the Sequencer dropped the first,
  // and fails them all if there has been no progress for `timeout`.
  void CheckProgress(uint64_t position, Duration timeout);
  // Fails all pending batches. They may still be applied, since they may be in the log.
  void FailPending(const absl::Status& why);
  // Fails all pending batches, and all later ones.
  void Close(const absl::Status& why);

 private:
  struct Waiting {
    std::shared_ptr<const LogRecord> record;
    Promise promise;
    std::shared_ptr<WriteChain> chain;
    size_t pieces = 0;
  };
  struct Outgoing {
    SharedBytes record;
    // The piece's position in the log, or 0 until NATS acknowledges it.
    uint64_t position = 0;
  };

  void SendMore() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Takes NATS's reply to a piece of `bytes` bytes. Returns whether more replies of its group are
  // due.
  bool OnReply(uint64_t round, uint64_t number, size_t bytes,
               const absl::StatusOr<uint64_t>& position);
  // Starts a new round of sending at `pieces_[index]`. Replies to earlier rounds no longer count.
  void GoBackTo(size_t index) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FailAll(const absl::Status& why) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JetStream log_;
  Notifier notifier_;

  mutable absl::Mutex mutex_;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  // Replaced after each FailAll, since the old writer's batches may or may not be in the log.
  uint64_t writer_ ABSL_GUARDED_BY(mutex_) = RandomId();
  uint64_t first_serial_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<Waiting> batches_ ABSL_GUARDED_BY(mutex_);
  // The pieces of `batches_`, the running number of the first piece, and the index of the next one
  // to send in this round.
  std::deque<Outgoing> pieces_ ABSL_GUARDED_BY(mutex_);
  uint64_t first_number_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t sent_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t round_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t unanswered_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The error of the last piece sent, or OK once one is stored. During an error, pieces are sent
  // one at a time.
  absl::Status last_error_ ABSL_GUARDED_BY(mutex_);
  bool is_pausing_ ABSL_GUARDED_BY(mutex_) = false;
  // Rounds in which all pieces of the first batch were stored, but the Sequencer dropped them.
  int dropped_rounds_ ABSL_GUARDED_BY(mutex_) = 0;
  TimePoint progressed_at_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
