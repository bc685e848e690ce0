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

  // Whether the device should be given a batch now. False while the reader is more than a batch
  // behind.
  bool wants_device() const;
  // The queries of the device's next batch, or null.
  std::shared_ptr<DeviceRows> NextBatch();
  void BatchFinished(std::shared_ptr<const DeviceRows> rows, const absl::Status& status,
                     const DeviceWork& work, double seconds);

  // Whether every job has been handed out.
  bool is_drained() const;
  // Saves the measured speeds and the imbalance in the accelerator. Call it once all jobs have
  // finished.
  void RecordOutcome() const;

 private:
  const Plan& plan_;
  // Null if this plan does not use the device.
  Accelerator* const accelerator_;
  const Stopwatch clock_;
  WorkQueue queue_;
  size_t jobs_issued_ = 0;
  std::deque<Job> unfinished_;
  bool batch_running_ = false;
  // The device's batches that have yet to become chunks, and how many rows of the first batch have
  // been issued as jobs.
  std::deque<std::shared_ptr<const DeviceRows>> answered_;
  uint32_t rows_issued_ = 0;
  double workers_ended_at_ = 0;
  double device_ended_at_ = 0;
};

}  // namespace dunlin::internal
