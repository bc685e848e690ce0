// How one answer's queries are shared between a device and the workers, after Gowanlock's hybrid
// kNN join. There are no threads or clocks here, so a simulation can drive the same code.
#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "core/index/tree.h"

namespace dunlin::internal {

// Predicts the seconds that a device batch takes, as a fixed part plus a part per query. It is a
// weighted least-squares fit to the recent batches.
class CostModel {
 public:
  void Observe(size_t queries, double seconds);

  bool is_known() const { return weight_ > 0; }
  double fixed() const { return fixed_; }
  double per_query() const { return per_query_; }

 private:
  // Exponentially decayed sums over the observed batches.
  double weight_ = 0;
  double queries_ = 0;
  double seconds_ = 0;
  double queries_squared_ = 0;
  double products_ = 0;
  double fixed_ = 0;
  double per_query_ = 0;
};

// The measured costs of earlier, similar answers. They carry over from one answer to the next.
struct Speeds {
  CostModel device;
  // One worker's seconds per query, or 0 if unknown.
  double worker = 0;
  // One worker's seconds for turning a row from the device into a result.
  double finishing = 0;
  // The number of consecutive answers in which the device got no work.
  int device_idle_for = 0;
};

using Ranges = std::vector<Range>;

// Removes up to `count` queries from one end of `from`, and returns them.
Ranges TakeFrom(std::deque<Range>& from, size_t count, bool at_front);

// The queries of one answer that are still to be searched. The device takes them from the dense end
// and the workers from the sparse end, in batches sized so that both finish together.
class WorkQueue {
 public:
  struct Options {
    size_t workers = 1;
    size_t max_worker_batch = 1;
    // 0 if there is no device.
    size_t max_device_batch = 0;
    // If false, the workers get only the queries that the device gives back.
    bool shared = true;
    // Whether workers that have nothing else to do take back queries from the end of the device's
    // batch. A slow or stalled device then never delays an answer.
    bool overtakes = false;
  };

  // `cells` runs from the densest to the sparsest. Times below are seconds on any one clock.
  WorkQueue(std::deque<Range> cells, const Options& options, const Speeds& speeds);

  bool empty() const { return waiting_ == 0 && returned_.empty() && on_device_.empty(); }
  const Speeds& speeds() const { return speeds_; }
  // The seconds by which the device is expected to shorten an answer of this many queries. A device
  // that has not been measured gets the benefit of the doubt.
  double SavingsFor(size_t queries) const;

  // Takes queries that the device gave back, or else a small batch from the sparse end, or else
  // overtakes the device. The result may be empty.
  Ranges TakeForWorker(double now);
  void WorkerFinished(size_t queries, double seconds);
  void WorkerFinishedRows(size_t rows, double seconds);

  // Whether TakeForDevice would give anything.
  bool has_device_work() const { return DeviceBatchSize() > 0; }
  // A large batch from the dense end. The device works on one at a time.
  Ranges TakeForDevice(double now);
  // The device has the rows of the next `count` queries of its batch. Returns how many of them,
  // from the first, are still wanted.
  size_t DeviceDelivered(size_t count);
  bool is_device_overtaken() const { return on_device_.empty(); }
  void DeviceFinished(size_t answered, double seconds);
  // Puts back queries that the device did not answer. Only workers will get them.
  void Return(Range range);
  // Leaves everything else to the workers, the rest of the device's batch included. Returns the
  // size of that rest.
  size_t DropDevice();

 private:
  double DeviceShareOf(size_t queries) const;
  size_t DeviceBatchSize() const;
  size_t WorkerBatchSize(double now) const;
  size_t OverdueBatchSize(double now) const;

  Options options_;
  Speeds speeds_;
  std::deque<Range> cells_;
  size_t waiting_ = 0;
  // What is left of the device's batch.
  std::deque<Range> on_device_;
  size_t on_device_count_ = 0;
  std::deque<Range> returned_;
  size_t returned_count_ = 0;
  // When the device should finish its batch.
  double device_free_at_ = 0;
};

}  // namespace dunlin::internal
