#include "core/exec/chunk_stream.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <exception>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "base/memory_budget.h"
#include "base/stopwatch.h"
#include "core/exec/dispatcher.h"

namespace dunlin::internal {
namespace {

// One chunk in progress and two waiting. That keeps the workers busy while a reader that shares a
// core with one of them waits to be scheduled.
constexpr size_t kChunksAheadPerWorker = 3;

// The memory that a stream's chunks take while its reader is stalled.
size_t BytesAhead(const Plan::Shape& shape, size_t threads) {
  return std::min(shape.rows / shape.rows_per_chunk, kChunksAheadPerWorker * threads) * kChunkBytes;
}

}  // namespace

// Passes jobs to the workers and the device, full chunks to the reader, and empty ones back.
class ChunkStream::State : public std::enable_shared_from_this<State> {
 public:
  // `workers` must live until Cancel.
  State(std::unique_ptr<const Plan> plan, Workers& workers, std::shared_ptr<Signal> ready_signal)
      : plan_(std::move(plan)),
        is_small_(plan_->shape().is_small),
        ready_signal_(std::move(ready_signal)),
        workers_(workers),
        threads_(workers.threads()),
        budget_(workers.budget()),
        dispatcher_(*plan_, threads_, workers.accelerator()),
        unfilled_(ReserveIfLarge(budget_.get(), BytesAhead(plan_->shape(), threads_))) {}

  void Start() {
    const absl::MutexLock lock(&mutex_);
    StartTasks();
  }

  void Cancel() {
    const absl::MutexLock lock(&mutex_);
    cancelled_ = true;
    unfilled_.Resize(0);
  }

  bool WaitFor(absl::Duration timeout) {
    const absl::MutexLock lock(&mutex_);
    return is_small_ || mutex_.AwaitWithTimeout(absl::Condition(this, &State::IsReady), timeout);
  }

  bool IsDone() {
    const absl::MutexLock lock(&mutex_);
    return full_.empty() && IsComplete();
  }

  // Waits for the next chunk. Returns null after the last chunk.
  std::unique_ptr<Chunk> TakeFull() {
    if (is_small_) ProduceInline();
    const absl::MutexLock lock(&mutex_, absl::Condition(this, &State::IsReady));
    if (failure_) std::rethrow_exception(failure_);
    if (full_.empty()) return nullptr;
    std::unique_ptr<Chunk> chunk = std::move(full_.front());
    full_.pop_front();
    StartTasks();
    return chunk;
  }

  void Recycle(std::unique_ptr<Chunk> chunk) {
    chunk->found.rows.Release();
    const absl::MutexLock lock(&mutex_);
    empty_.push_back(std::move(chunk));
  }

 private:
  bool IsComplete() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return running_ == 0 && dispatcher_.is_drained();
  }
  bool IsReady() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return failure_ || !full_.empty() || IsComplete();
  }

  // A job is chosen only when a worker is free for it, so its size follows the latest speeds.
  void StartTasks() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (cancelled_ || failure_ || is_small_) return;
    if (!device_busy_ && dispatcher_.wants_device()) {
      Accelerator& accelerator = *workers_.accelerator();
      accelerator.Enqueue([self = shared_from_this(), &accelerator] {
        self->RunCatching([&] { self->RunBatch(accelerator); });
      });
      device_busy_ = true;
    }
    while (running_ < threads_ && running_ + full_.size() < kChunksAheadPerWorker * threads_) {
      std::optional<Job> job = dispatcher_.NextJob();
      if (!job) break;
      auto task = [self = shared_from_this(), job = *std::move(job)] {
        self->RunCatching([&] { self->Produce(job); });
      };
      clock_ = workers_.Enqueue(std::move(task), clock_);
      ++running_;
    }
  }

  void RunCatching(absl::FunctionRef<void()> task) {
    try {
      task();
    } catch (...) {
      const absl::MutexLock lock(&mutex_);
      failure_ = std::current_exception();
      if (ready_signal_ != nullptr) ready_signal_->Raise();
    }
  }

  void ProduceInline() {
    std::optional<Job> job;
    {
      const absl::MutexLock lock(&mutex_);
      job = dispatcher_.NextJob();
      if (!job) return;
      ++running_;
    }
    RunCatching([&] { Produce(*job); });
  }

  void Produce(const Job& job) {
    if (cancelled_) return;
    std::unique_ptr<Chunk> chunk = TakeEmpty();
    const Stopwatch stopwatch;
    const ResumePoint reached = plan_->Fill(job, cancelled_, *chunk);
    const absl::MutexLock lock(&mutex_);
    if (cancelled_) return;
    const double seconds = stopwatch.seconds();
    clock_ += seconds;
    unfilled_.Resize(unfilled_.size() - std::min<uint64_t>(unfilled_.size(), kChunkBytes));
    dispatcher_.JobFinished(job, reached, seconds);
    full_.push_back(std::move(chunk));
    --running_;
    if (IsComplete()) dispatcher_.RecordOutcome();
    StartTasks();
    if (ready_signal_ != nullptr && !is_small_) ready_signal_->Raise();
  }

  // Runs on the accelerator's thread, so the accelerator is alive throughout.
  void RunBatch(Accelerator& accelerator) {
    Ranges queries;
    if (!cancelled_) {
      plan_->shape().device_copy->MakeIfMissing(accelerator);
      const absl::MutexLock lock(&mutex_);
      queries = dispatcher_.NextBatch();
    }
    const auto deliver = [this](std::shared_ptr<DeviceRows> rows) {
      const absl::MutexLock lock(&mutex_);
      dispatcher_.SliceDelivered(std::move(rows));
      StartTasks();
    };
    const Stopwatch stopwatch;
    DeviceWork work;
    absl::Status status;
    if (!queries.empty()) {
      status = plan_->SearchOnDevice(
          {.queries = queries,
           .finishes_rows = plan_->shape().is_finished_on_device,
           .max_bytes = accelerator.options().max_batch_neighbors * sizeof(uint32_t),
           .cancelled = cancelled_,
           .deliver = deliver,
           .work = work});
    }
    const absl::MutexLock lock(&mutex_);
    if (!queries.empty()) dispatcher_.BatchFinished(status, work, stopwatch.seconds());
    device_busy_ = false;
    StartTasks();
  }

  std::unique_ptr<Chunk> TakeEmpty() {
    const absl::MutexLock lock(&mutex_);
    if (empty_.empty()) return std::make_unique<Chunk>();
    std::unique_ptr<Chunk> chunk = std::move(empty_.back());
    empty_.pop_back();
    return chunk;
  }

  const std::unique_ptr<const Plan> plan_;
  const bool is_small_;
  const std::shared_ptr<Signal> ready_signal_;
  Workers& workers_;
  const size_t threads_;
  const std::shared_ptr<MemoryBudget> budget_;
  // Written under the mutex.
  std::atomic<bool> cancelled_ = false;
  absl::Mutex mutex_;
  Dispatcher dispatcher_ ABSL_GUARDED_BY(mutex_);
  // Reserves the chunks that have yet to be filled for the first time.
  Quota::Share unfilled_ ABSL_GUARDED_BY(mutex_);
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  // See FairQueue.
  double clock_ ABSL_GUARDED_BY(mutex_) = 0;
  // Whether a task of this stream is queued or running on the accelerator.
  bool device_busy_ ABSL_GUARDED_BY(mutex_) = false;
  std::deque<std::unique_ptr<Chunk>> full_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::unique_ptr<Chunk>> empty_ ABSL_GUARDED_BY(mutex_);
  std::exception_ptr failure_ ABSL_GUARDED_BY(mutex_);
};

ChunkStream::ChunkStream(std::unique_ptr<const Plan> plan, std::shared_ptr<Workers> workers,
                         std::shared_ptr<Signal> ready_signal)
    : workers_(std::move(workers)),
      state_(std::make_shared<State>(std::move(plan), *workers_, std::move(ready_signal))) {
  state_->Start();
}

ChunkStream::~ChunkStream() { state_->Cancel(); }

bool ChunkStream::WaitFor(std::chrono::nanoseconds timeout) {
  return state_->WaitFor(absl::FromChrono(timeout));
}

bool ChunkStream::IsDone() { return state_->IsDone(); }

std::shared_ptr<const Chunk> ChunkStream::Next() {
  std::unique_ptr<Chunk> chunk = state_->TakeFull();
  if (chunk == nullptr) return nullptr;
  return {chunk.release(),
          [state = state_](Chunk* used) { state->Recycle(std::unique_ptr<Chunk>(used)); }};
}

}  // namespace dunlin::internal
