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
#include "server/db/log/nats/stream_reader.h"

namespace dunlin::internal {

inline constexpr std::string_view kRecordTopic = "record";

// Gets this server's batches into a collection's log, in order. It sends many pieces at once, and
// after any doubt goes back to the first that is in doubt; the Sequencer drops what is then out of
// turn. A batch stays until this server's own replica finds it in the log.
class Outbox : public std::enable_shared_from_this<Outbox> {
 public:
  using Promise = std::promise<absl::StatusOr<Committed>>;
  // A batch that this server sent, and the promise that its writer waits for.
  struct OwnBatch {
    std::shared_ptr<const LogRecord> record;
    Promise promise;
  };

  // `reader` is told of all that is stored.
  Outbox(JetStream log, std::shared_ptr<StreamReader> reader)
      : log_(std::move(log)), reader_(std::move(reader)) {}

  // An error after Close.
  absl::Status CheckOpen() const;
  // As in Log.
  Commit Append(std::shared_ptr<const LogRecord> record, std::shared_ptr<WriteChain> chain);
  // One attempt, for a record that is no batch.
  void SendOnce(std::string record);

  // The rest is for the replica.

  // The replica has read a whole batch from the log. If this server sent it, hands it over.
  std::optional<OwnBatch> Settle(uint64_t writer, uint64_t serial);
  // It has read the log up to `position`. Gives up on batches if none has moved for `patience`.
  void Review(uint64_t position, Span patience);
  // Fails all batches, which may yet be applied.
  void GiveUp(const absl::Status& why);
  // Fails all later ones too.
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
    // 0 until it is stored.
    uint64_t position = 0;
  };

  void SendMore() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void OnStored(uint64_t round, uint64_t number, const SharedBytes& record,
                const absl::StatusOr<uint64_t>& position);
  void Spread(uint64_t position, const SharedBytes& record);
  // Starts a round with the piece at this index.
  void GoBackTo(size_t index) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FailAll(const absl::Status& why) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JetStream log_;
  const std::shared_ptr<StreamReader> reader_;

  mutable absl::Mutex mutex_;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  // A new one follows each failure, since its batches may be in the log or not.
  uint64_t writer_ ABSL_GUARDED_BY(mutex_) = RandomId();
  uint64_t first_serial_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<Waiting> batches_ ABSL_GUARDED_BY(mutex_);
  // Their pieces, the number of the first, and how many of them this round has sent.
  std::deque<Outgoing> pieces_ ABSL_GUARDED_BY(mutex_);
  uint64_t first_number_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t sent_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t round_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t unanswered_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The last failure of a piece, until one is stored. Meanwhile they go one at a time.
  absl::Status trouble_ ABSL_GUARDED_BY(mutex_);
  bool is_pausing_ ABSL_GUARDED_BY(mutex_) = false;
  // In which the first batch was stored whole and did not count.
  int fruitless_rounds_ ABSL_GUARDED_BY(mutex_) = 0;
  Moment moved_at_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
