#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/device.h"
#include "core/exec/work_queue.h"

namespace dunlin::internal {

// An engine's use of a device: the thread that drives its searches, its health, and its record.
class Accelerator {
 public:
  struct Options {
    // Otherwise the workers search only what the device leaves to them.
    bool shared = true;
    // Below these, launches should cost more than they save. Estimates, not tuned on a device.
    size_t min_objects = 32'768;
    size_t min_queries = 8192;
    // Bounds the positions of one batch, and so what a stalled reader holds, to 128 MiB.
    size_t max_batch_neighbors = size_t{1} << 25;
    // Called from any thread when the CPU takes over the device's work. It must not call the
    // engine.
    std::function<void(const absl::Status& why, bool for_good)> on_failure;
  };

  struct Totals {
    DeviceWork work;
    uint64_t queries_answered = 0;
    // Taken by the device, and returned to the workers.
    uint64_t queries_returned = 0;
    uint64_t failures = 0;
    // In the last answer that was shared, how long one side waited for the other, over its length.
    double imbalance = 0;
  };

  Accelerator(std::shared_ptr<const Device> device, Options options);
  // Waits for the task under way, and drops the rest.
  ~Accelerator();

  const Device& device() const { return *device_; }
  const Options& options() const { return options_; }
  bool is_healthy() const { return healthy_; }
  Totals totals() const;

  // Runs `task` on the device's thread, first come, first served.
  void Enqueue(std::function<void()> task);

  // Notes the outcome of a call to the device.
  void Record(const absl::Status& status, const Totals& added);
  void RecordImbalance(double imbalance);

  // `kind` is the same for answers that cost about the same per query.
  Speeds SpeedsFor(uint64_t kind) const;
  void Remember(uint64_t kind, const Speeds& speeds);

 private:
  void RunTasks();
  bool HasNews() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return stopping_ || !tasks_.empty(); }

  const std::shared_ptr<const Device> device_;
  const Options options_;
  std::atomic<bool> healthy_ = true;
  mutable absl::Mutex mutex_;
  Totals totals_ ABSL_GUARDED_BY(mutex_);
  std::map<uint64_t, Speeds> speeds_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
