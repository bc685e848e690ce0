#include "server/cluster/event_loop.h"

#include <utility>

#include "server/catching.h"

namespace dunlin::internal {

void EventLoop::After(Span delay, std::function<void()> task) {
  const absl::MutexLock lock(&mutex_);
  if (is_stopped_) return;
  const auto added = tasks_.emplace(Now() + delay, std::move(task));
  if (added == tasks_.begin()) changed_.Signal();
}

void EventLoop::Stop() {
  std::multimap<Moment, std::function<void()>> dropped;
  {
    const absl::MutexLock lock(&mutex_);
    is_stopped_ = true;
    std::swap(dropped, tasks_);
    changed_.Signal();
  }
  if (thread_.joinable()) thread_.join();
}

void EventLoop::Serve() {
  while (true) {
    std::function<void()> task;
    {
      const absl::MutexLock lock(&mutex_);
      while (!is_stopped_ && (tasks_.empty() || tasks_.begin()->first > Now())) {
        changed_.WaitWithTimeout(&mutex_, tasks_.empty()
                                              ? absl::InfiniteDuration()
                                              : absl::FromChrono(tasks_.begin()->first - Now()));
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
