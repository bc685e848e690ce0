#include "server/db/log/nats/event_loop.h"

#include <utility>

#include "server/db/log/errors.h"

namespace dunlin::internal {

void EventLoop::After(Duration delay, std::function<void()> task) {
  const absl::MutexLock lock(&mutex_);
  if (is_stopped_) return;
  const auto added = tasks_.emplace(Now() + delay, std::move(task));
  has_changed_ |= added == tasks_.begin();
}

void EventLoop::Stop() {
  std::multimap<TimePoint, std::function<void()>> dropped;
  {
    const absl::MutexLock lock(&mutex_);
    is_stopped_ = true;
    std::swap(dropped, tasks_);
    has_changed_ = true;
  }
  if (thread_.joinable()) thread_.join();
}

void EventLoop::Serve() {
  while (true) {
    std::function<void()> task;
    {
      const absl::MutexLock lock(&mutex_);
      while (!is_stopped_ && (tasks_.empty() || tasks_.begin()->first > Now())) {
        has_changed_ = false;
        mutex_.AwaitWithTimeout(
            absl::Condition(&has_changed_),
            tasks_.empty() ? absl::Hours(1) : absl::FromChrono(tasks_.begin()->first - Now()));
      }
      if (is_stopped_) return;
      task = std::move(tasks_.extract(tasks_.begin()).mapped());
    }
    RunCatching([&] {
      task();
      return absl::OkStatus();
    }).IgnoreError();
  }
}

}  // namespace dunlin::internal
