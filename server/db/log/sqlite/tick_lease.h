#pragma once

#include <chrono>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The ticks that a collection's clock may close without writing to the disk.
//
// The lease's end is stored as the tick of the collection's head, and a restart closes all ticks up
// to it. So a crash takes back no tick that a reader saw, but may put the clock ahead by the length
// of the lease. Any thread may call any method.
class TickLease {
 public:
  // An empty lease, for a collection whose newest closed tick is `tick`.
  TickLease(const CollectionSpec& spec, uint64_t tick);

  // The newest tick that a committed record or Take has closed.
  uint64_t tick() const;
  // Closes the next tick, or returns false if the lease has run out. No record of the log may be
  // waiting for its commit.
  bool Take();
  // Whether to ask for a renewal now. Call it after each Take.
  bool IsRenewalDue();

  // Notes that a batch may have updated objects in `tick`.
  void NoteBatch(uint64_t tick);
  // The end of a new lease that starts after `tick`.
  uint64_t EndAfter(uint64_t tick) const;
  // These two are called after a commit. Records have closed the ticks up to `tick`, and the stored
  // head has the tick `end`.
  void Restart(uint64_t tick, uint64_t end);
  void Extend(uint64_t end);

 private:
  uint64_t LengthAfter(uint64_t tick) const ABSL_SHARED_LOCKS_REQUIRED(mutex_);

  const uint64_t max_length_;
  const uint64_t expire_after_ticks_;
  mutable absl::Mutex mutex_;
  uint64_t tick_ ABSL_GUARDED_BY(mutex_);
  uint64_t end_ ABSL_GUARDED_BY(mutex_);
  // No object was updated in a later tick.
  uint64_t last_batch_tick_ ABSL_GUARDED_BY(mutex_);
  std::chrono::seconds renewed_in_ ABSL_GUARDED_BY(mutex_){};
};

}  // namespace dunlin::internal
