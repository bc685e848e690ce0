#include "server/db/log/sqlite/committer.h"

#include <spdlog/spdlog.h>

#include <map>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

// A group of records is limited to about this size, which leaves checkpoints and sweeps a fixed
// share of the disk's bandwidth.
constexpr size_t kGroupBytes = size_t{16} << 20;
constexpr size_t kGroupRecords = 4096;

}  // namespace

Committer::Committer(RecordStore store) : store_(store), thread_([this] { Serve(); }) {}

Committer::~Committer() {
  {
    const absl::MutexLock lock(&mutex_);
    is_stopping_ = true;
  }
  thread_.join();
}

Commit Committer::Append(std::shared_ptr<LogState> log_state,
                         std::shared_ptr<const LogRecord> record,
                         std::shared_ptr<WriteChain> chain) {
  const absl::MutexLock lock(&mutex_);
  records_.push_back({std::move(log_state), std::move(record), std::move(chain)});
  return records_.back().committed.get_future();
}

absl::Status Committer::Run(absl::FunctionRef<absl::Status(RecordStore&)> task) {
  std::future<absl::Status> outcome;
  {
    const absl::MutexLock lock(&mutex_);
    outcome =
        tasks_.emplace_back([&] { return Attempt([&] { return task(store_); }); }).get_future();
  }
  return outcome.get();
}

JournalTotals Committer::totals() const {
  const absl::MutexLock lock(&mutex_);
  return totals_;
}

void Committer::Serve() {
  const auto has_work = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return is_stopping_ || !records_.empty() || !tasks_.empty();
  };
  std::vector<Queued> group;
  group.reserve(kGroupRecords);
  while (true) {
    std::packaged_task<absl::Status()> task;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_work));
      if (records_.empty() && tasks_.empty()) return;
      for (size_t bytes = 0;
           !records_.empty() && bytes < kGroupBytes && group.size() < kGroupRecords;) {
        bytes += group.emplace_back(std::move(records_.front())).record->encoded_bytes();
        records_.pop_front();
      }
      if (!tasks_.empty()) {
        task = std::move(tasks_.front());
        tasks_.pop_front();
      }
    }
    if (!group.empty()) CommitGroup(group);
    group.clear();
    if (task.valid()) task();
  }
}

absl::Status Committer::Queued::CheckWritable() const {
  if (log_state->is_deleted) return WasDeleted("collection", log_state->head.name);
  return chain ? chain->status() : absl::OkStatus();
}

void Committer::Queued::UpdateChain(const absl::Status& status) const {
  if (chain) chain->Update(status);
}

void Committer::CommitGroup(std::vector<Queued>& group) {
  const Stopwatch stopwatch;
  std::vector<absl::Status> refusals;
  std::map<LogState*, StoredHead> heads;
  uint64_t records = 0;
  uint64_t bytes = 0;
  const auto write = [&] {
    for (const Queued& queued : group) {
      queued.UpdateChain(refusals.emplace_back(queued.CheckWritable()));
      if (!refusals.back().ok()) continue;
      StoredHead& head =
          heads.try_emplace(queued.log_state.get(), queued.log_state->head).first->second;
      DUNLIN_RETURN_IF_ERROR(store_.Put(head.log, ++head.last, queued.record->encoding()));
      if (queued.record->ends_tick()) ++head.tick;
      ++records;
      bytes += queued.record->encoded_bytes();
    }
    for (const auto& [log_state, head] : heads) DUNLIN_RETURN_IF_ERROR(store_.PutHead(head));
    return absl::OkStatus();
  };
  const absl::Status outcome = Attempt([&] { return store_.Transact(write); });
  if (outcome.ok() && records != 0) {
    const absl::MutexLock lock(&mutex_);
    if (!std::exchange(totals_.is_writable, true)) spdlog::info("the disk takes writes again");
    ++totals_.commits;
    totals_.records += records;
    totals_.record_bytes += bytes;
    totals_.commit_seconds += stopwatch.seconds();
  }
  for (size_t i = 0; i < group.size(); ++i) {
    Queued& queued = group[i];
    const absl::Status& status = outcome.ok() ? refusals[i] : outcome;
    queued.UpdateChain(status);
    // Release the record before the writer wakes, so that the writer's thread frees it, not this
    // one.
    const bool ends_tick = std::exchange(queued.record, nullptr)->ends_tick();
    if (status.ok()) {
      if (ends_tick) ++queued.log_state->head.tick;
      queued.committed.set_value(Committed{.position = ++queued.log_state->head.last});
    } else {
      queued.committed.set_value(status);
    }
  }
}

absl::Status Committer::Attempt(absl::FunctionRef<absl::Status()> work) {
  DUNLIN_RETURN_IF_ERROR(failure_);
  bool has_returned = false;
  absl::Status status = RunCatching([&] {
    absl::Status returned = work();
    has_returned = true;
    return returned;
  });
  if (status.ok() || absl::IsNotFound(status)) return status;
  const bool is_full = has_returned && absl::IsResourceExhausted(status);
  if (is_full) {
    status = absl::ResourceExhaustedError(
        "the server's disk is full, so nothing was changed; free space in its --data-dir");
  } else {
    status = failure_ = Error(absl::StatusCode::kInternal,
                              "the server's --data-dir failed ({}); it takes no writes until it is "
                              "restarted, and the last ones may or may not show then",
                              MessageOf(status));
  }
  const absl::MutexLock lock(&mutex_);
  ++totals_.failures;
  if (std::exchange(totals_.is_writable, false) || !is_full) spdlog::error("{}", MessageOf(status));
  return status;
}

}  // namespace dunlin::internal
