#pragma once

#include <functional>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"

namespace dunlin::internal {

// An auto-reset event for one consumer, which can either block in Await or be called back. Being
// raised means only that something may have happened.
class Signal {
 public:
  // `on_raise` may be null.
  explicit Signal(std::function<void()> on_raise) : on_raise_(std::move(on_raise)) {}

  void Raise() {
    const absl::MutexLock lock(&mutex_);
    raised_ = true;
    if (std::exchange(armed_, false) && on_raise_) on_raise_();
  }

  // Waits until the signal is raised or `deadline` passes, and resets the signal. Returns whether
  // it was raised since the previous call. If not, the next Raise calls `on_raise`.
  bool Await(absl::Time deadline) {
    const absl::MutexLock lock(&mutex_);
    if (!raised_ && deadline > absl::Now()) {
      mutex_.AwaitWithDeadline(absl::Condition(&raised_), deadline);
    }
    armed_ = !raised_;
    return std::exchange(raised_, false);
  }

  // Once this returns, `on_raise` is not running and never will be.
  void Disconnect() {
    const absl::MutexLock lock(&mutex_);
    on_raise_ = nullptr;
  }

 private:
  absl::Mutex mutex_;
  std::function<void()> on_raise_ ABSL_GUARDED_BY(mutex_);
  bool raised_ ABSL_GUARDED_BY(mutex_) = false;
  bool armed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace dunlin::internal
