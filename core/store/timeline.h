#pragma once

#include <chrono>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_set.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "base/signal.h"
#include "core/store/frame.h"

namespace dunlin::internal {

// The readers' view of a collection: its newest closed tick, and ways to wait for a later one. The
// only locks that readers share with the writer are here, and are held just to swap a pointer or to
// walk a list.
class Timeline {
 public:
  explicit Timeline(std::shared_ptr<const Frame> first) : newest_(std::move(first)) {}

  std::shared_ptr<const Frame> Newest() const;
  absl::StatusOr<std::shared_ptr<const Frame>> WaitFor(uint64_t min_tick,
                                                       std::chrono::nanoseconds timeout) const;
  // A tick older than the newest is ABORTED unless some reader still holds its frame.
  absl::StatusOr<std::shared_ptr<const Frame>> WaitForExactly(
      uint64_t tick, std::chrono::nanoseconds timeout) const;
  bool is_deleted() const;

  // `signal` is raised when a tick closes, and when the collection is deleted.
  void Subscribe(std::shared_ptr<Signal> signal);
  void Unsubscribe(const std::shared_ptr<Signal>& signal);

  void Publish(std::shared_ptr<const Frame> frame);
  // Ends every wait with NOT_FOUND.
  void MarkDeleted();

 private:
  struct Earlier {
    uint64_t tick;
    std::weak_ptr<const Frame> frame;
  };

  void RaiseAll();

  mutable absl::Mutex mutex_;
  std::shared_ptr<const Frame> newest_ ABSL_GUARDED_BY(mutex_);
  // The older ticks that a reader may still hold, in order. The others are swept out whenever the
  // list has reached `sweep_at_`.
  std::vector<Earlier> earlier_ ABSL_GUARDED_BY(mutex_);
  size_t sweep_at_ ABSL_GUARDED_BY(mutex_) = 0;
  bool deleted_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Mutex signals_mutex_;
  absl::flat_hash_set<std::shared_ptr<Signal>> signals_ ABSL_GUARDED_BY(signals_mutex_);
};

// NOT_FOUND. `field` is the request field that gave the collection's name.
absl::Status WasDeleted(std::string_view field, std::string_view name);

}  // namespace dunlin::internal
