#pragma once

#include <cstdint>
#include <map>
#include <memory>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/stream.h"

namespace dunlin::internal {

// Gives one thread a stream's messages in order, and fetches a bounded number ahead of it. Asking
// for each by position leaves nothing in NATS that could be lost with a node, as a consumer could.
class StreamReader : public std::enable_shared_from_this<StreamReader> {
 public:
  // It starts after `position`.
  StreamReader(JetStream stream, uint64_t position)
      : stream_(std::move(stream)), taken_(position), asked_(position), last_(position) {}

  // From any thread: the stream is known to reach this far, or to hold this.
  void Expect(uint64_t last);
  void Supply(uint64_t position, SharedBytes body);

  // Null if the next has not come by then, or after an Interrupt.
  SharedBytes Next(Moment deadline);
  // Undoes the last Next. Forget must come before another.
  void PutBack();
  void Interrupt();
  // Drops all that it has heard of what follows the last message taken.
  void Forget();

  // Of the last message taken.
  uint64_t position() const;
  // The messages known to follow that.
  uint64_t backlog() const;

 private:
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
  bool is_interrupted_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace dunlin::internal
