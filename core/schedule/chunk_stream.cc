#include "core/schedule/chunk_stream.h"

#include <algorithm>
#include <atomic>
#include <deque>
#include <exception>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal {
namespace {

// One to work on and two to spare, which covers a reader that shares a core with a worker and
// has to wait for its turn.
constexpr size_t kChunksAheadPerWorker = 3;

}  // namespace

// Passes full chunks from the workers to the reader, and empty ones back.
class ChunkStream::Exchange {
 public:
  explicit Exchange(std::unique_ptr<const Plan> plan) : plan_(std::move(plan)) {}

  const Plan& plan() const { return *plan_; }
  void Cancel() { cancelled_ = true; }

  void Produce(size_t index) {
    if (cancelled_) return;
    try {
      std::unique_ptr<Chunk> chunk = TakeEmpty();
      plan_->Fill(index, cancelled_, *chunk);
      const absl::MutexLock lock(&mutex_);
      full_.push_back(std::move(chunk));
    } catch (...) {
      const absl::MutexLock lock(&mutex_);
      failure_ = std::current_exception();
    }
  }

  bool WaitFor(absl::Duration timeout) {
    const absl::MutexLock lock(&mutex_);
    return mutex_.AwaitWithTimeout(absl::Condition(this, &Exchange::HasNews), timeout);
  }

  std::unique_ptr<Chunk> TakeFull() {
    const absl::MutexLock lock(&mutex_, absl::Condition(this, &Exchange::HasNews));
    if (failure_) std::rethrow_exception(failure_);
    std::unique_ptr<Chunk> chunk = std::move(full_.front());
    full_.pop_front();
    return chunk;
  }

  void Recycle(std::unique_ptr<Chunk> chunk) {
    const absl::MutexLock lock(&mutex_);
    empty_.push_back(std::move(chunk));
  }

 private:
  bool HasNews() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return failure_ || !full_.empty(); }

  std::unique_ptr<Chunk> TakeEmpty() {
    const absl::MutexLock lock(&mutex_);
    if (empty_.empty()) return std::make_unique<Chunk>();
    std::unique_ptr<Chunk> chunk = std::move(empty_.back());
    empty_.pop_back();
    return chunk;
  }

  const std::unique_ptr<const Plan> plan_;
  std::atomic<bool> cancelled_ = false;
  absl::Mutex mutex_;
  std::deque<std::unique_ptr<Chunk>> full_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::unique_ptr<Chunk>> empty_ ABSL_GUARDED_BY(mutex_);
  std::exception_ptr failure_ ABSL_GUARDED_BY(mutex_);
};

ChunkStream::ChunkStream(std::unique_ptr<const Plan> plan, std::shared_ptr<Workers> workers)
    : exchange_(std::make_shared<Exchange>(std::move(plan))), workers_(std::move(workers)) {
  StartTasks();
}

ChunkStream::~ChunkStream() { exchange_->Cancel(); }

void ChunkStream::StartTasks() {
  const Plan& plan = exchange_->plan();
  const size_t ahead = plan.is_small() ? 1 : kChunksAheadPerWorker * workers_->threads();
  for (; started_ < std::min(delivered_ + ahead, plan.chunk_count()); ++started_) {
    if (plan.is_small()) {
      exchange_->Produce(started_);
    } else {
      workers_->Enqueue([exchange = exchange_, index = started_] { exchange->Produce(index); });
    }
  }
}

bool ChunkStream::WaitFor(std::chrono::nanoseconds timeout) {
  return delivered_ == started_ || exchange_->WaitFor(absl::FromChrono(timeout));
}

std::shared_ptr<const Chunk> ChunkStream::Next() {
  if (delivered_ == started_) return nullptr;
  std::shared_ptr<const Chunk> chunk(
      exchange_->TakeFull().release(),
      [exchange = exchange_](Chunk* used) { exchange->Recycle(std::unique_ptr<Chunk>(used)); });
  ++delivered_;
  StartTasks();
  return chunk;
}

}  // namespace dunlin::internal
