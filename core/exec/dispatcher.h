#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "base/stopwatch.h"
#include "core/exec/accelerator.h"
#include "core/exec/plan.h"
#include "core/exec/work_queue.h"

namespace dunlin::internal {

// Turns a plan into jobs for the workers and batches for the device, such that each query is
// answered exactly once whatever the device does. Not thread-safe.
class Dispatcher {
 public:
  // `accelerator` may be null. It and `plan` must outlive every call to the dispatcher.
  Dispatcher(const Plan& plan, size_t workers, Accelerator* accelerator);

  // Returns nullopt if there is nothing for a worker at the moment.
  std::optional<Job> NextJob();
  // The queries that the job did not finish are issued again before any others.
  void JobFinished(Job job, const ResumePoint& reached, double seconds);

  // Whether the device should be given a batch now. False while the reader is more than a slice
  // behind, or if the device lacks the tree and copying it would not pay.
  bool wants_device() const;
  // The queries of the device's next batch, if any. Try to make the device's copy first.
  Ranges NextBatch();
  void SliceDelivered(std::shared_ptr<DeviceRows> rows);
  void BatchFinished(const absl::Status& status, const DeviceWork& work, double seconds);

  // Whether every job has been handed out.
  bool is_drained() const;
  // Saves the measured speeds, the savings and the imbalance in the accelerator. Call it once all
  // jobs have finished.
  void RecordOutcome() const;

 private:
  struct RunningBatch {
    size_t size = 0;
    size_t delivered = 0;
    size_t given_up = 0;
    // The last slice is held until the batch ends, so that the accelerator's totals are complete by
    // the time that the answer is.
    std::shared_ptr<DeviceRows> last_slice;
  };

  void Accept(std::shared_ptr<DeviceRows> rows);
  // What the device saves in this answer, in seconds per object of the tree.
  double Savings() const;

  const Plan& plan_;
  // Null if this plan does not use the device.
  Accelerator* const accelerator_;
  const Stopwatch clock_;
  WorkQueue queue_;
  size_t jobs_issued_ = 0;
  std::deque<Job> unfinished_;
  std::optional<RunningBatch> batch_;
  // The device's slices that have yet to become chunks, and how many rows of the first slice have
  // been issued as jobs.
  std::deque<std::shared_ptr<const DeviceRows>> answered_;
  uint32_t rows_issued_ = 0;
  double workers_ended_at_ = 0;
  double device_ended_at_ = 0;
};

}  // namespace dunlin::internal
