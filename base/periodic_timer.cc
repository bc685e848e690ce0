#include "base/periodic_timer.h"

#include <condition_variable>
#include <mutex>
#include <utility>

namespace dunlin::internal {

PeriodicTimer::PeriodicTimer(std::chrono::nanoseconds interval, std::function<void()> callback)
    : thread_([interval, callback = std::move(callback)](const std::stop_token& stop) {
        std::mutex mutex;
        std::unique_lock lock(mutex);
        std::condition_variable_any wakeup;
        const auto start = std::chrono::steady_clock::now();
        while (true) {
          const auto periods = (std::chrono::steady_clock::now() - start) / interval;
          const auto next = start + (periods + 1) * interval;
          if (wakeup.wait_until(lock, stop, next, [&] { return stop.stop_requested(); })) return;
          callback();
        }
      }) {}

}  // namespace dunlin::internal
