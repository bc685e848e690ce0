#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "base/clock.h"
#include "proto/views.h"
#include "server/db/admission_controller.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {

// The way into one collection: a batch is checked, then committed to the log, and only then
// applied, in the log's order. So no reader sees what a crash could take back, and the log holds
// nothing that was refused. The clock's beats go the same way.
//
// It has no thread to apply batches. Whoever waits for one applies all up to it, unless the log is
// shared and has done so.
class WritePipeline {
 public:
  // A batch on its way.
  class Entry {
   public:
    v1::UpdateRequest request;
    // The same on the wire, if the journal is durable.
    std::string body;

    // Once submitted.
    const Batch& batch() const { return batch_; }

   private:
    friend class WritePipeline;

    MessageViews views_;
    Batch batch_;
    uint64_t record_bytes_ = 0;
    Footprint growth_;
    Commit commit_;
    std::optional<absl::StatusOr<BatchOutcome>> outcome_;
  };

  WritePipeline(std::shared_ptr<StateMachine> machine, std::unique_ptr<Log> log,
                AdmissionController& admission);

  StateMachine& machine() const { return *machine_; }
  const Collection& collection() const { return *machine_->collection(); }

  // Refuses the batch, or gives it its place in the order. Waits only when close to a limit.
  absl::Status Submit(const std::shared_ptr<Entry>& entry, std::shared_ptr<Chain> chain = nullptr);
  // For every entry that was submitted.
  absl::StatusOr<BatchOutcome> Await(Entry& entry);
  // Takes note of what the collection holds now.
  void Recount();

 private:
  std::optional<BatchOutcome> FindRepeat(const v1::Origin& origin)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(submit_mutex_);
  absl::Status Admit(Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(submit_mutex_);
  absl::Status Claim(Entry& entry, const Footprint& growth);
  absl::StatusOr<BatchOutcome> Apply(const Entry& entry)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(apply_mutex_);
  void Beat();

  const std::shared_ptr<StateMachine> machine_;
  const std::unique_ptr<Log> log_;
  AdmissionController& admission_;

  // They are taken in this order.
  absl::Mutex submit_mutex_;
  absl::Mutex apply_mutex_;
  absl::Mutex queue_mutex_;
  // Submitted and not yet applied.
  std::deque<std::shared_ptr<Entry>> pending_ ABSL_GUARDED_BY(queue_mutex_);
  // What the collection takes, and the most that those could add.
  Footprint applied_ ABSL_GUARDED_BY(queue_mutex_);
  Footprint promised_ ABSL_GUARDED_BY(queue_mutex_);
  Quota::Share holding_ ABSL_GUARDED_BY(queue_mutex_);

  // Last, so that it stops before the rest is destroyed.
  std::optional<Clock> clock_;
};

}  // namespace dunlin::internal
