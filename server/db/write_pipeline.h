#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "base/periodic_timer.h"
#include "core/catalog.h"
#include "server/db/admission_controller.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {

// The write path of one collection. A record is validated, admitted, committed to the log, and
// only then applied, in the log's order. So no reader sees what a crash could take back, and the
// log holds nothing that was refused. The timer of a tick_interval submits records like any writer.
//
// No thread is set aside to apply records: a writer that waits for its own record applies all the
// records up to it. Any thread may call any method.
class WritePipeline : public Catalog::Entry {
 public:
  // A record that has been submitted.
  class Write {
   public:
    explicit Write(std::shared_ptr<const LogRecord> record) : record_(std::move(record)) {}

    const LogRecord& record() const { return *record_; }

   private:
    friend class WritePipeline;

    const std::shared_ptr<const LogRecord> record_;
    // The most that the record can add to the collection, which is reserved until it is applied.
    Footprint growth_;
    Commit commit_;
    std::optional<absl::StatusOr<BatchOutcome>> outcome_;
  };

  WritePipeline(std::shared_ptr<StateMachine> state_machine, std::unique_ptr<Log> log,
                AdmissionController& admission);

  StateMachine& state_machine() const { return *state_machine_; }

  // Refuses the record, or appends it to the log. It waits only when the collection is close to a
  // limit, or for an earlier try of the same batch. `chain` may be null.
  absl::StatusOr<std::shared_ptr<Write>> Submit(std::shared_ptr<const LogRecord> record,
                                                std::shared_ptr<WriteChain> chain = nullptr);
  // Waits until the record is committed and applied. Every Write must be awaited.
  absl::StatusOr<BatchOutcome> Await(Write& write);
  // Brings the collection's memory reservation up to date with its size.
  void UpdateReservation();

 private:
  std::optional<BatchOutcome> FindRepeat(const v1::Origin& origin)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(submit_mutex_);
  absl::Status Admit(Write& write) ABSL_EXCLUSIVE_LOCKS_REQUIRED(submit_mutex_);
  absl::Status Reserve(Write& write, const Footprint& growth);
  absl::StatusOr<BatchOutcome> Apply(const Write& write)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(apply_mutex_);
  void ResizeReservation() ABSL_EXCLUSIVE_LOCKS_REQUIRED(queue_mutex_);
  void SubmitTick();

  const std::shared_ptr<StateMachine> state_machine_;
  const std::unique_ptr<Log> log_;
  AdmissionController& admission_;

  absl::Mutex submit_mutex_;
  absl::Mutex apply_mutex_ ABSL_ACQUIRED_AFTER(submit_mutex_);
  absl::Mutex queue_mutex_ ABSL_ACQUIRED_AFTER(apply_mutex_);
  // Submitted and not yet applied, in the log's order.
  std::deque<std::shared_ptr<Write>> pending_ ABSL_GUARDED_BY(queue_mutex_);
  // The collection's size, and the most that the pending writes could add to it.
  Footprint applied_ ABSL_GUARDED_BY(queue_mutex_);
  Footprint pending_growth_ ABSL_GUARDED_BY(queue_mutex_);
  // The share of the server's memory that covers both.
  Quota::Share reservation_ ABSL_GUARDED_BY(queue_mutex_);

  // Last, so that it stops before the rest is destroyed.
  std::optional<PeriodicTimer> tick_timer_;
};

}  // namespace dunlin::internal
