#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/stream.h"

namespace dunlin::internal {

// Gives one thread a stream's messages in order, and prefetches a bounded number. It fetches each
// by position rather than through a JetStream consumer, whose state could be lost with a NATS node.
class StreamReader : public std::enable_shared_from_this<StreamReader> {
 public:
  struct Message {
    uint64_t position = 0;
    SharedBytes body;
  };

  // The first message that it returns is the one after `position`.
  StreamReader(JetStream stream, uint64_t position)
      : stream_(std::move(stream)), taken_(position), asked_(position), last_(position) {}

  // Any thread may call these two. Expect says that the stream reaches at least to `last`. Supply
  // provides messages, so that they need not be fetched.
  void Expect(uint64_t last);
  void Supply(std::span<const Message> messages);

  // Returns the next message. Null if it has not arrived by `deadline`, or after an Interrupt.
  SharedBytes Next(TimePoint deadline);
  // Undoes the last Next. The caller must call Forget before it calls Next again.
  void PutBack();
  void Interrupt();
  // Discards the prefetched messages and the stream's known end.
  void Forget();

  // The position of the last message that Next returned.
  uint64_t position() const;
  // How many messages are known to follow position().
  uint64_t backlog() const;

 private:
  void Keep(uint64_t position, SharedBytes body) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AskAhead() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Ask(uint64_t position, int failures) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool Wants(uint64_t position, uint64_t round) const ABSL_SHARED_LOCKS_REQUIRED(mutex_);

  const JetStream stream_;
  mutable absl::Mutex mutex_;
  uint64_t taken_ ABSL_GUARDED_BY(mutex_);
  uint64_t asked_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_ ABSL_GUARDED_BY(mutex_);
  // Counts the calls of Forget.
  uint64_t round_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<uint64_t, SharedBytes> arrived_ ABSL_GUARDED_BY(mutex_);
  size_t arrived_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_interrupted_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace dunlin::internal
