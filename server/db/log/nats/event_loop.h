#pragma once

#include <functional>
#include <map>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/common.h"

namespace dunlin::internal {

// Runs tasks one at a time on a thread of its own, each no sooner than its moment.
class EventLoop {
 public:
  EventLoop() : thread_([this] { Serve(); }) {}
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop() { Stop(); }

  void After(Span delay, std::function<void()> task);
  // Waits for the task that is running, and drops all others, later ones too.
  void Stop();

 private:
  void Serve();

  absl::Mutex mutex_;
  std::multimap<Moment, std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
  // The first task is another, or it has stopped.
  bool has_changed_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_stopped_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
