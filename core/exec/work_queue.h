// How one answer's queries are shared between a device and the workers, after Gowanlock's hybrid
// kNN join. There are no threads or clocks here, so a simulation can drive the same code.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "core/index/tree.h"

namespace dunlin::internal {

// Seconds for a batch, as a fixed part and a part per query, fitted to the recent batches.
class CostModel {
 public:
  void Observe(size_t queries, double seconds);

  bool is_known() const { return weight_ > 0; }
  double fixed() const { return fixed_; }
  double per_query() const { return per_query_; }

 private:
  // Sums in which older batches count for less.
  double weight_ = 0;
  double queries_ = 0;
  double seconds_ = 0;
  double queries_squared_ = 0;
  double products_ = 0;
  double fixed_ = 0;
  double per_query_ = 0;
};

// What similar answers have cost. It carries over from one to the next.
struct Speeds {
  CostModel device;
  // One worker's seconds per query, or 0 if unknown.
  double worker = 0;
  // Answers in a row in which the device got nothing.
  int device_idle_for = 0;
};

using Ranges = std::vector<Range>;

// Removes up to `count` queries from the ranges at one end of `from`, and returns them.
Ranges TakeFrom(std::deque<Range>& from, size_t count, bool at_front);

class WorkQueue {
 public:
  struct Options {
    size_t workers = 1;
    size_t max_worker_batch = 1;
    // 0 if there is no device.
    size_t max_device_batch = 0;
    // Otherwise the workers get only what the device returns.
    bool shared = true;
  };

  // `cells` runs from the densest to the sparsest. Times below are seconds on any one clock.
  WorkQueue(std::deque<Range> cells, const Options& options, const Speeds& speeds);

  bool empty() const { return waiting_ == 0 && returned_.empty(); }
  const Speeds& speeds() const { return speeds_; }

  // What the device returned, else a small batch from the sparse end. May be empty.
  Ranges TakeForWorker(double now);
  void WorkerFinished(size_t queries, double seconds);

  // Whether TakeForDevice would give anything.
  bool has_device_work() const { return DeviceBatchSize() > 0; }
  // A large batch from the dense end. The device works on one at a time.
  Ranges TakeForDevice(double now);
  void DeviceFinished(size_t answered, double seconds);
  // For the workers alone.
  void Return(Range range);
  // Leaves everything else to the workers.
  void DropDevice() { options_.max_device_batch = 0; }

 private:
  size_t DeviceBatchSize() const;
  size_t WorkerBatchSize(double now) const;

  Options options_;
  Speeds speeds_;
  std::deque<Range> cells_;
  size_t waiting_ = 0;
  std::deque<Range> returned_;
  size_t returned_count_ = 0;
  // When the device should finish its batch.
  double device_free_at_ = 0;
};

}  // namespace dunlin::internal
