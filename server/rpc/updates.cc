#include "server/rpc/updates.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <thread>
#include <utility>

#include "base/status.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

// How far a stream is read ahead. Beyond that, flow control slows the client.
constexpr size_t kMaxBatchesAhead = 1024;
constexpr uint64_t kMaxBytesAhead = uint64_t{16} << 20;
// On a small server the limit is lower: one byte for this many of --max-memory.
constexpr uint64_t kMemoryPerByteAhead = 128;

v1::UpdateResponse ResponseFor(const BatchOutcome& outcome) {
  v1::UpdateResponse response;
  response.set_tick(outcome.result.tick);
  response.set_ignored_count(outcome.result.ignored_count);
  response.set_was_repeat(outcome.was_repeat);
  return response;
}

// Answers one batch of a stream.
absl::Status AwaitAndRespond(const PendingWrite& write, Call& call) {
  DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, write.Await());
  return call.Write(ResponseFor(outcome), /*is_last=*/false);
}

// Submits a stream's batches until the client has sent its last, and passes each to `respond`.
absl::Status SubmitAll(Database& database, Call& call,
                       absl::FunctionRef<absl::Status(PendingWrite)> respond) {
  const auto chain = std::make_shared<WriteChain>();
  while (true) {
    v1::UpdateRequest request;
    DUNLIN_ASSIGN_OR_RETURN(const bool found, call.ReadNext(request));
    if (!found) return absl::OkStatus();
    DUNLIN_RETURN_IF_ERROR(database.CheckRunning());
    DUNLIN_ASSIGN_OR_RETURN(PendingWrite write,
                            database.Submit(std::move(request), call.TakeRequestMemory(), chain));
    DUNLIN_RETURN_IF_ERROR(respond(std::move(write)));
  }
}

// Awaits a stream's batches and answers them, on a thread of its own.
class Responder {
 public:
  Responder(Call& call, const ServerLimits& limits)
      : call_(call),
        max_bytes_(std::min(kMaxBytesAhead, limits.memory_bytes / kMemoryPerByteAhead)),
        thread_([this] { Serve(); }) {}
  Responder(const Responder&) = delete;
  Responder& operator=(const Responder&) = delete;
  ~Responder() { Finish().IgnoreError(); }

  // Waits until there is room for another batch, and returns the first failure so far.
  absl::Status Add(PendingWrite batch) {
    const auto has_room = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return batches_.size() < kMaxBatchesAhead && bytes_ < max_bytes_;
    };
    const absl::MutexLock lock(&mutex_);
    bytes_ += batches_.emplace_back(std::move(batch)).bytes();
    mutex_.Await(absl::Condition(&has_room));
    return failure_;
  }

  // Waits until every batch has been answered, and returns the first failure.
  absl::Status Finish() {
    {
      const absl::MutexLock lock(&mutex_);
      is_finishing_ = true;
    }
    if (thread_.joinable()) thread_.join();
    const absl::MutexLock lock(&mutex_);
    return failure_;
  }

 private:
  void Serve() {
    const auto has_work = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return is_finishing_ || !batches_.empty();
    };
    for (absl::Status status;;) {
      PendingWrite batch;
      {
        const absl::MutexLock lock(&mutex_, absl::Condition(&has_work));
        if (batches_.empty()) return;
        batch = std::move(batches_.front());
        batches_.pop_front();
      }
      // A batch is awaited even after a failure, because a committed one must be applied.
      const absl::Status outcome = RunCatching(
          [&] { return status.ok() ? AwaitAndRespond(batch, call_) : batch.Await().status(); });
      // The handler may be waiting for a request that the client will not send without an answer.
      if (status.ok() && !outcome.ok()) call_.Abort(outcome);
      status.Update(outcome);
      const absl::MutexLock lock(&mutex_);
      bytes_ -= batch.bytes();
      failure_ = status;
    }
  }

  Call& call_;
  const uint64_t max_bytes_;
  absl::Mutex mutex_;
  std::deque<PendingWrite> batches_ ABSL_GUARDED_BY(mutex_);
  uint64_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  bool is_finishing_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace

absl::Status ServeUpdate(Database& database, Call& call) {
  v1::UpdateRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const PendingWrite write,
                          database.Submit(std::move(request), call.TakeRequestMemory()));
  DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, write.Await());
  return call.Write(ResponseFor(outcome), /*is_last=*/true);
}

absl::Status ServeStreamUpdates(Database& database, Call& call) {
  if (!database.is_durable()) {
    return SubmitAll(database, call,
                     [&](const PendingWrite& write) { return AwaitAndRespond(write, call); });
  }
  Responder responder(call, database.admission().limits());
  absl::Status reading = SubmitAll(
      database, call, [&](PendingWrite write) { return responder.Add(std::move(write)); });
  // The responder's failure comes first, because it is about an earlier batch.
  DUNLIN_RETURN_IF_ERROR(responder.Finish());
  return reading;
}

}  // namespace dunlin::internal
