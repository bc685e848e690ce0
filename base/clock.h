#pragma once

#include <chrono>
#include <functional>
#include <thread>

namespace dunlin::internal {

// Calls `on_beat` from a thread of its own at every multiple of `interval`, until destroyed. Beats
// that fall while it runs are skipped, never queued.
class Clock {
 public:
  Clock(std::chrono::nanoseconds interval, std::function<void()> on_beat);

 private:
  std::jthread thread_;
};

}  // namespace dunlin::internal
