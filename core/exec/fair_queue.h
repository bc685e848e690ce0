#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal {

// Start-time fair queuing: shares the workers' time equally among answers, however long their tasks
// are. Each answer keeps a clock, which it advances by the seconds that its tasks take, and the
// task with the earliest clock runs next. Thread-safe.
class FairQueue {
 public:
  // Returns the answer's `clock`, moved up to the queue's if it is behind: an answer earns no
  // credit while it has nothing to run.
  double Push(std::function<void()> task, double clock) {
    const absl::MutexLock lock(&mutex_);
    return tasks_.emplace(std::max(clock, clock_), std::move(task))->first;
  }

  // The queue must not be empty.
  std::function<void()> Pop() {
    const absl::MutexLock lock(&mutex_);
    const auto first = tasks_.extract(tasks_.begin());
    clock_ = first.key();
    return std::move(first.mapped());
  }

 private:
  absl::Mutex mutex_;
  // Equal keys stay in the order in which they came.
  std::multimap<double, std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
  double clock_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace dunlin::internal
