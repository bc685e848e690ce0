#include "core/exec/accelerator.h"

#include <tbb/task_arena.h>

#include <utility>

namespace dunlin::internal {

Accelerator::Accelerator(std::shared_ptr<const Device> device, Options options)
    : device_(std::move(device)), options_(std::move(options)), thread_([this] { RunTasks(); }) {}

Accelerator::~Accelerator() {
  {
    const absl::MutexLock lock(&mutex_);
    stopping_ = true;
  }
  thread_.join();
}

void Accelerator::RunTasks() {
  // Keeps the parallel loops of a task on this thread.
  tbb::task_arena alone(1, 1);
  while (true) {
    std::function<void()> task;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(this, &Accelerator::HasTaskOrIsStopping));
      if (stopping_) return;
      task = std::move(tasks_.front());
      tasks_.pop_front();
    }
    alone.execute(task);
  }
}

void Accelerator::Enqueue(std::function<void()> task) {
  const absl::MutexLock lock(&mutex_);
  tasks_.push_back(std::move(task));
}

Accelerator::Totals Accelerator::totals() const {
  const absl::MutexLock lock(&mutex_);
  return totals_;
}

void Accelerator::Record(const absl::Status& status, const Totals& added) {
  const bool is_permanent =
      !status.ok() && !absl::IsCancelled(status) && !absl::IsResourceExhausted(status);
  // A device is lost only once, however many threads notice.
  const bool failed = is_permanent ? healthy_.exchange(false) : absl::IsResourceExhausted(status);
  if (failed && options_.on_failure) options_.on_failure(status, is_permanent);
  const absl::MutexLock lock(&mutex_);
  totals_.work += added.work;
  totals_.queries_answered += added.queries_answered;
  totals_.queries_returned += added.queries_returned;
  totals_.failures += failed ? 1 : 0;
}

void Accelerator::RecordImbalance(double imbalance) {
  const absl::MutexLock lock(&mutex_);
  totals_.imbalance = imbalance;
}

Speeds Accelerator::SpeedsFor(uint64_t kind) const {
  const absl::MutexLock lock(&mutex_);
  const auto found = speeds_.find(kind);
  return found == speeds_.end() ? Speeds() : found->second;
}

void Accelerator::SaveSpeeds(uint64_t kind, const Speeds& speeds) {
  const absl::MutexLock lock(&mutex_);
  speeds_[kind] = speeds;
}

}  // namespace dunlin::internal
