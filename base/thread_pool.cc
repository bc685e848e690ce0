#include "base/thread_pool.h"

#include <utility>

namespace dunlin::internal {

ThreadPool::~ThreadPool() {
  const absl::MutexLock lock(&mutex_);
  is_stopping_ = true;
}

void ThreadPool::Enqueue(std::function<void()> task) {
  const absl::MutexLock lock(&mutex_);
  if (running_ + tasks_.size() >= threads_.size() && threads_.size() < max_threads_) {
    threads_.emplace_back([this] { Serve(); });
  }
  tasks_.push_back(std::move(task));
}

void ThreadPool::Serve() {
  const auto has_work = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return is_stopping_ || !tasks_.empty();
  };
  while (true) {
    std::function<void()> task;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_work));
      if (is_stopping_) return;
      task = std::move(tasks_.front());
      tasks_.pop_front();
      ++running_;
    }
    std::exchange(task, nullptr)();
    const absl::MutexLock lock(&mutex_);
    --running_;
  }
}

}  // namespace dunlin::internal
