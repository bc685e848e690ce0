#pragma once

#include <chrono>
#include <functional>
#include <memory>

namespace dunlin::internal {

// Calls `callback` every `interval`, until destroyed. Calls that fall due while `callback` is
// running are skipped, never queued. The first call may be up to 100 ms late, which lets timers
// with the same interval fire together.
//
// All timers of a process share a few threads. `callback` may block: after a millisecond, another
// thread takes over the other timers.
class PeriodicTimer {
 public:
  PeriodicTimer(std::chrono::nanoseconds interval, std::function<void()> callback);
  PeriodicTimer(const PeriodicTimer&) = delete;
  PeriodicTimer& operator=(const PeriodicTimer&) = delete;
  // Waits for a call in progress, so `callback` must not destroy its own timer.
  ~PeriodicTimer();

 private:
  class Scheduler;

  const std::chrono::nanoseconds interval_;
  const std::function<void()> callback_;
  const std::shared_ptr<Scheduler> scheduler_;

  // The scheduler's mutex guards these.
  std::chrono::steady_clock::time_point due_;
  bool is_running_ = false;
  bool is_stopping_ = false;
  // Whether the last call took so long that another thread had to take over.
  bool was_slow_ = false;
};

}  // namespace dunlin::internal
