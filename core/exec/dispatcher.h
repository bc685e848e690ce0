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
// answered exactly once whatever the device does. For one thread at a time.
class Dispatcher {
 public:
  // `accelerator` may be null. Both it and `plan` outlive the calls below.
  Dispatcher(const Plan& plan, size_t workers, Accelerator* accelerator);

  // None if there is nothing for a worker just now.
  std::optional<Job> NextJob();
  // What the job did not reach becomes the next.
  void JobFinished(Job job, const ResumePoint& reached, double seconds);

  // False while the reader is more than a batch behind.
  bool wants_device() const;
  // The queries of the device's next batch, or null.
  std::shared_ptr<DeviceRows> NextBatch();
  void BatchFinished(std::shared_ptr<const DeviceRows> rows, const absl::Status& status,
                     const DeviceWork& work, double seconds);

  // Whether every job has been handed out.
  bool is_drained() const;
  // Once they have all finished.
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
  // Batches that have yet to become chunks, and how many rows of the first already have.
  std::deque<std::shared_ptr<const DeviceRows>> answered_;
  uint32_t rows_issued_ = 0;
  double workers_ended_at_ = 0;
  double device_ended_at_ = 0;
};

}  // namespace dunlin::internal
