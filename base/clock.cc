#include "base/clock.h"

#include <condition_variable>
#include <mutex>
#include <utility>

namespace dunlin::internal {

Clock::Clock(std::chrono::nanoseconds interval, std::function<void()> on_beat)
    : thread_([interval, on_beat = std::move(on_beat)](const std::stop_token& stop) {
        std::mutex mutex;
        std::unique_lock lock(mutex);
        std::condition_variable_any sleeper;
        const auto start = std::chrono::steady_clock::now();
        while (true) {
          const auto beats = (std::chrono::steady_clock::now() - start) / interval;
          const auto next = start + (beats + 1) * interval;
          if (sleeper.wait_until(lock, stop, next, [&] { return stop.stop_requested(); })) return;
          on_beat();
        }
      }) {}

}  // namespace dunlin::internal
