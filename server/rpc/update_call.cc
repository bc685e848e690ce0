#include "server/rpc/update_call.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

#include "base/status.h"
#include "server/db/log/catching.h"

namespace dunlin::internal {
namespace {

// How far a stream is read ahead. Beyond that, flow control slows the client.
constexpr size_t kMaxBatchesAhead = 256;
constexpr uint64_t kMaxBytesAhead = uint64_t{16} << 20;
// And no more than this share of the server's memory.
constexpr uint64_t kMemoryPerByteAhead = 128;

// A batch that has its place in a ledger.
struct Submitted {
  std::shared_ptr<WritePipeline> ledger;
  std::shared_ptr<WritePipeline::Entry> entry = std::make_shared<WritePipeline::Entry>();
  uint64_t bytes = 0;
  Quota::Share memory;

  absl::StatusOr<v1::UpdateResponse> Await(Metrics& metrics) const {
    DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, ledger->Await(*entry));
    if (!outcome.was_repeat) metrics.CountBatch(entry->batch(), outcome.result);
    v1::UpdateResponse response;
    response.set_tick(outcome.result.tick);
    response.set_ignored_count(outcome.result.ignored_count);
    response.set_was_repeat(outcome.was_repeat);
    return response;
  }
};

// Nothing once the client has sent its last.
absl::StatusOr<std::optional<Submitted>> SubmitNext(
    Call& call, Registry& registry, const std::shared_ptr<Chain>& chain,
    absl::FunctionRef<absl::Status()> check_running) {
  Submitted next;
  WritePipeline::Entry& entry = *next.entry;
  DUNLIN_ASSIGN_OR_RETURN(
      const bool found,
      call.ReadNext(entry.request, registry.journal().is_durable() ? &entry.body : nullptr));
  if (!found) return std::nullopt;
  DUNLIN_RETURN_IF_ERROR(check_running());
  next.bytes = entry.body.size();
  next.memory = call.TakeRequestMemory();
  // What it has taken so far now shows as resident. This is for the slots of its ids.
  next.memory.Resize(std::min(next.memory.size(), next.bytes));
  DUNLIN_ASSIGN_OR_RETURN(next.ledger, registry.Find(entry.request.collection()));
  DUNLIN_RETURN_IF_ERROR(next.ledger->Submit(next.entry, chain));
  return next;
}

// Awaits a stream's batches and answers them, on a thread of its own.
class Responder {
 public:
  Responder(Call& call, Metrics& metrics)
      : call_(call),
        metrics_(metrics),
        max_bytes_(
            std::min(kMaxBytesAhead, call.admission().limits().memory_bytes / kMemoryPerByteAhead)),
        thread_([this] { Serve(); }) {}
  Responder(const Responder&) = delete;
  Responder& operator=(const Responder&) = delete;
  ~Responder() { Finish().IgnoreError(); }

  // Returns once there is room for another, with the first failure so far.
  absl::Status Add(Submitted batch) {
    const auto has_room = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return batches_.size() < kMaxBatchesAhead && bytes_ < max_bytes_;
    };
    const absl::MutexLock lock(&mutex_);
    bytes_ += batches_.emplace_back(std::move(batch)).bytes;
    mutex_.Await(absl::Condition(&has_room));
    return failure_;
  }

  // Waits for all that were added.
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
    const auto has_news = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return is_finishing_ || !batches_.empty();
    };
    for (absl::Status status;;) {
      Submitted batch;
      {
        const absl::MutexLock lock(&mutex_, absl::Condition(&has_news));
        if (batches_.empty()) return;
        batch = std::move(batches_.front());
        batches_.pop_front();
      }
      // Even after a failure, since a batch that was committed must be applied.
      const absl::Status outcome = RunCatching([&] {
        DUNLIN_ASSIGN_OR_RETURN(const v1::UpdateResponse response, batch.Await(metrics_));
        return status.ok() ? call_.Write(response) : status;
      });
      // The handler may be waiting for a request that the client will not send without an answer.
      if (status.ok() && !outcome.ok()) call_.Abort(outcome);
      status.Update(outcome);
      const absl::MutexLock lock(&mutex_);
      bytes_ -= batch.bytes;
      failure_ = status;
    }
  }

  Call& call_;
  Metrics& metrics_;
  const uint64_t max_bytes_;
  absl::Mutex mutex_;
  std::deque<Submitted> batches_ ABSL_GUARDED_BY(mutex_);
  uint64_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  bool is_finishing_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace

absl::Status ServeUpdate(Call& call, Registry& registry, Metrics& metrics) {
  DUNLIN_ASSIGN_OR_RETURN(const std::optional<Submitted> batch,
                          SubmitNext(call, registry, nullptr, [] { return absl::OkStatus(); }));
  if (!batch) return NoRequest(v1::UpdateRequest());
  DUNLIN_ASSIGN_OR_RETURN(const v1::UpdateResponse response, batch->Await(metrics));
  return call.WriteLast(response);
}

absl::Status ServeUpdateStream(Call& call, Registry& registry, Metrics& metrics,
                               absl::FunctionRef<absl::Status()> check_running) {
  const auto chain = std::make_shared<Chain>();
  const auto submit_all = [&](absl::FunctionRef<absl::Status(Submitted)> answer) {
    while (true) {
      DUNLIN_ASSIGN_OR_RETURN(std::optional<Submitted> batch,
                              SubmitNext(call, registry, chain, check_running));
      if (!batch) return absl::OkStatus();
      DUNLIN_RETURN_IF_ERROR(answer(*std::move(batch)));
    }
  };
  if (!registry.journal().is_durable()) {
    return submit_all([&](const Submitted& batch) {
      DUNLIN_ASSIGN_OR_RETURN(const v1::UpdateResponse response, batch.Await(metrics));
      return call.Write(response);
    });
  }
  Responder responder(call, metrics);
  absl::Status reading =
      submit_all([&](Submitted batch) { return responder.Add(std::move(batch)); });
  // Its failure is about an earlier batch.
  DUNLIN_RETURN_IF_ERROR(responder.Finish());
  return reading;
}

}  // namespace dunlin::internal
