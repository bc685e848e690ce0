#pragma once

#include <chrono>
#include <functional>
#include <thread>

namespace dunlin::internal {

// A periodic timer. Calls `callback` on its own thread at every multiple of `interval`, until
// destroyed. Calls that fall due while `callback` is running are skipped, never queued.
class PeriodicTimer {
 public:
  PeriodicTimer(std::chrono::nanoseconds interval, std::function<void()> callback);

 private:
  std::jthread thread_;
};

}  // namespace dunlin::internal
