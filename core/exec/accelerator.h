#pragma once

#include <atomic>
#include <bit>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/device.h"
#include "core/exec/index_costs.h"
#include "core/exec/work_queue.h"

namespace dunlin::internal {

// An engine's handle on a GPU: the thread that runs its searches, its health, and its statistics.
// Thread-safe.
class Accelerator {
 public:
  struct Options {
    // Whether the workers and the device share a request's queries. If false, the workers search
    // only the queries that the device gives back.
    bool shared = true;
    // Whether a device that shares the work is used only where it has been measured to save time.
    // If false, it builds or copies every large tree, and the workers wait for its batches.
    bool goes_by_cost = true;
    // With up to this many workers, the device writes the ids and distances of kNN rows. That
    // spares the workers, but sends four times the bytes over the bus. An estimate.
    size_t max_threads_to_finish_rows = 4;
    // With fewer objects or queries, kernel launches should cost more than they save. These are
    // estimates, not tuned on a device.
    size_t min_objects = 32'768;
    size_t min_queries = 8192;
    // The most neighbors in one device batch. Their positions take 128 MiB, which bounds the memory
    // that each batch holds while its reader is stalled. Finished rows get half as many neighbors.
    size_t max_batch_neighbors = size_t{1} << 25;
    // Called from any thread when a device call fails and the CPU takes over. `is_permanent` means
    // that the device will not be used again. The callback must not call the engine.
    std::function<void(const absl::Status& why, bool is_permanent)> on_failure;
  };

  struct Totals {
    DeviceWork work;
    uint64_t queries_answered = 0;
    // Queries that the device took but gave back to the workers.
    uint64_t queries_returned = 0;
    uint64_t failures = 0;
    // For the last answer that the device and the workers shared, how long one side waited for the
    // other, as a fraction of the answer's duration.
    double imbalance = 0;
  };

  Accelerator(std::shared_ptr<const Device> device, Options options);
  // Waits for the running task, and drops the queued ones.
  ~Accelerator();

  const Device& device() const { return *device_; }
  const Options& options() const { return options_; }
  bool goes_by_cost() const { return options_.shared && options_.goes_by_cost; }
  bool is_healthy() const { return healthy_; }
  Totals totals() const;

  // Runs `task` on the device's thread, first come, first served.
  void Enqueue(std::function<void()> task);

  // Adds the outcome of a device call to the totals. Any error other than cancellation or lack of
  // memory marks the device as unhealthy.
  void Record(const absl::Status& status, const Totals& added);
  void RecordImbalance(double imbalance);

  // Load and store the measured speeds for one Plan::Shape::kind.
  Speeds SpeedsFor(uint64_t kind) const;
  void SaveSpeeds(uint64_t kind, const Speeds& speeds);

  // Calls `use`, under a lock, with the costs of trees that have about this many `objects`.
  template <typename Use>
  auto WithIndexCosts(size_t dimensions, size_t objects, Use use) {
    const absl::MutexLock lock(&mutex_);
    return use(index_costs_[{dimensions, std::bit_width(objects)}]);
  }

 private:
  void RunTasks();
  bool HasTaskOrIsStopping() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return stopping_ || !tasks_.empty();
  }

  const std::shared_ptr<const Device> device_;
  const Options options_;
  std::atomic<bool> healthy_ = true;
  mutable absl::Mutex mutex_;
  Totals totals_ ABSL_GUARDED_BY(mutex_);
  std::map<uint64_t, Speeds> speeds_ ABSL_GUARDED_BY(mutex_);
  std::map<std::pair<size_t, size_t>, IndexCosts> index_costs_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
