#pragma once

#include <functional>
#include <map>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/common.h"

namespace dunlin::internal {

// Runs delayed tasks one at a time, on a thread of its own.
class EventLoop {
 public:
  EventLoop() : thread_([this] { Serve(); }) {}
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop() { Stop(); }

  void After(Duration delay, std::function<void()> task);
  // Waits for the running task. Drops all other tasks, including any that are added later.
  void Stop();

 private:
  void Serve();

  absl::Mutex mutex_;
  std::multimap<TimePoint, std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
  // Wakes the thread when the earliest task has changed or the loop has stopped.
  bool has_changed_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_stopped_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
