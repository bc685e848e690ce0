#include "server/db/log/sqlite/committer.h"

#include <spdlog/spdlog.h>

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
// Beyond its length, a record may leave up to a page of the database unused.
constexpr int64_t kPageBytes = 8192;

absl::Status DiskIsFull() {
  return absl::ResourceExhaustedError(
      "the server's disk is full, so nothing was changed; remove objects, or free space in its "
      "--data-dir");
}

}  // namespace

Committer::Committer(RecordStore store, SpaceControl space)
    : store_(store), space_(std::move(space)), thread_([this] { Serve(); }) {}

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

void Committer::Renew(std::shared_ptr<LogState> log_state) {
  const absl::MutexLock lock(&mutex_);
  renewals_.push_back(std::move(log_state));
}

void Committer::Resume() {
  const absl::MutexLock lock(&mutex_);
  flow_ = Flow::kResumed;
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
    return is_stopping_ || (!records_.empty() && flow_ != Flow::kHeld) || !renewals_.empty() ||
           !tasks_.empty();
  };
  std::vector<Queued> group;
  group.reserve(kGroupRecords);
  while (true) {
    std::packaged_task<absl::Status()> task;
    Renewals renewals;
    bool has_records = false;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_work));
      if (is_stopping_ && records_.empty() && tasks_.empty()) return;
      renewals.swap(renewals_);
      has_records = !records_.empty() && flow_ != Flow::kHeld;
      if (!tasks_.empty()) {
        task = std::move(tasks_.front());
        tasks_.pop_front();
      }
    }
    if (has_records) TakeGroup(group);
    std::erase_if(renewals, [](const auto& log_state) { return log_state->is_deleted; });
    if (!group.empty() || !renewals.empty()) CommitGroup(group, renewals);
    group.clear();
    if (task.valid()) task();
  }
}

void Committer::TakeGroup(std::vector<Queued>& group) {
  // After a failure of the disk, the records are taken only to fail.
  int64_t spare = INT64_MAX;
  Attempt([&] {
    spare = space_.spare_bytes(store_);
    return absl::OkStatus();
  }).IgnoreError();
  int64_t needed = 0;
  {
    const absl::MutexLock lock(&mutex_);
    const bool has_waited = std::exchange(flow_, Flow::kOpen) == Flow::kResumed;
    for (size_t bytes = 0;
         !records_.empty() && bytes < kGroupBytes && group.size() < kGroupRecords;) {
      Queued& next = records_.front();
      needed += static_cast<int64_t>(next.record->encoded_bytes()) + kPageBytes;
      if (needed > spare) {
        if (!has_waited || !group.empty()) break;
        next.has_room = false;
      }
      bytes += group.emplace_back(std::move(next)).record->encoded_bytes();
      records_.pop_front();
    }
    if (!group.empty()) return;
    flow_ = Flow::kHeld;
  }
  const absl::Status status = RunCatching([&] {
    space_.reclaim(needed);
    return absl::OkStatus();
  });
  if (!status.ok()) Resume();
}

absl::Status Committer::Queued::CheckWritable() const {
  if (log_state->is_deleted) return WasDeleted("collection", log_state->head.name);
  if (chain) DUNLIN_RETURN_IF_ERROR(chain->status());
  return has_room || record->batch().ids.empty() ? absl::OkStatus() : DiskIsFull();
}

void Committer::Queued::UpdateChain(const absl::Status& status) const {
  if (chain) chain->Update(status);
}

void Committer::CommitGroup(std::vector<Queued>& group, const Renewals& renewals) {
  const Stopwatch stopwatch;
  Drafts drafts;
  uint64_t records = 0;
  uint64_t bytes = 0;
  const auto write = [&] {
    for (Queued& queued : group) {
      if (const absl::Status refusal = queued.CheckWritable(); !refusal.ok()) {
        if (!queued.has_room && absl::IsResourceExhausted(refusal)) CountFailure(refusal);
        queued.UpdateChain(refusal);
        queued.result = refusal;
        continue;
      }
      DUNLIN_RETURN_IF_ERROR(PutRecord(queued, drafts));
      ++records;
      bytes += queued.record->encoded_bytes();
    }
    return PutHeads(renewals, drafts);
  };
  const absl::Status outcome = Attempt([&] { return store_.Transact(write); });
  if (outcome.ok() && !drafts.empty()) {
    has_put_version_ = true;
    for (auto& [log_state, draft] : drafts) {
      if (draft.head.last == log_state->head.last) {
        log_state->lease.Extend(draft.head.tick);
      } else {
        log_state->lease.Restart(draft.logged_tick, draft.head.tick);
      }
      log_state->head = std::move(draft.head);
      log_state->logged_tick = draft.logged_tick;
    }
    const absl::MutexLock lock(&mutex_);
    // A renewal needs no new space, and a removal may take that of checkpoints. So neither shows
    // that a full disk has room again.
    if (records != 0 && group.front().has_room && !std::exchange(totals_.is_writable, true)) {
      spdlog::info("the disk takes writes again");
    }
    ++totals_.commits;
    totals_.records += records;
    totals_.record_bytes += bytes;
    totals_.commit_seconds += stopwatch.seconds();
  }
  for (Queued& queued : group) {
    if (!outcome.ok()) {
      queued.UpdateChain(outcome);
      queued.result = outcome;
    }
    // Release the record before the writer wakes, so that the writer's thread frees it, not this
    // one.
    queued.record = nullptr;
    queued.committed.set_value(std::move(queued.result));
  }
}

absl::Status Committer::PutRecord(Queued& queued, Drafts& drafts) {
  LogState& log_state = *queued.log_state;
  const auto [place, is_first] = drafts.try_emplace(&log_state);
  Draft& draft = place->second;
  const auto put = [&](const LogRecord& record) {
    return store_.Put(draft.head.log, ++draft.head.last, record.encoding());
  };
  if (is_first) {
    draft = {.head = log_state.head, .logged_tick = log_state.lease.tick()};
    // The record must replay into the tick that is open now.
    if (draft.logged_tick != log_state.logged_tick) {
      DUNLIN_RETURN_IF_ERROR(put(*LogRecord::OfLeasedTicks(draft.logged_tick)));
    }
  }
  const LogRecord& record = *queued.record;
  DUNLIN_RETURN_IF_ERROR(put(record));
  if (record.type() == LogRecord::Type::kBatch) log_state.lease.NoteBatch(draft.logged_tick + 1);
  if (record.ends_tick()) ++draft.logged_tick;
  // This may shorten the lease, which is safe because nothing takes from it during this commit.
  draft.head.tick = log_state.lease.EndAfter(draft.logged_tick);
  queued.result = Committed{.position = draft.head.last};
  return absl::OkStatus();
}

absl::Status Committer::PutHeads(const Renewals& renewals, Drafts& drafts) {
  for (const std::shared_ptr<LogState>& log_state : renewals) {
    Draft draft{.head = log_state->head, .logged_tick = log_state->logged_tick};
    const TickLease& lease = log_state->lease;
    draft.head.tick = lease.EndAfter(lease.tick());
    if (draft.head.tick > log_state->head.tick) drafts.emplace(log_state.get(), std::move(draft));
  }
  for (const auto& [log_state, draft] : drafts) DUNLIN_RETURN_IF_ERROR(store_.PutHead(draft.head));
  return has_put_version_ || drafts.empty() ? absl::OkStatus() : store_.PutFormatVersion();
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
  if (has_returned && absl::IsResourceExhausted(status)) {
    status = DiskIsFull();
  } else {
    status = failure_ = Error(absl::StatusCode::kInternal,
                              "the server's --data-dir failed ({}); it takes no writes until it is "
                              "restarted, and the last ones may or may not show then",
                              MessageOf(status));
  }
  CountFailure(status);
  return status;
}

void Committer::CountFailure(const absl::Status& status) {
  const absl::MutexLock lock(&mutex_);
  ++totals_.failures;
  if (std::exchange(totals_.is_writable, false) || !absl::IsResourceExhausted(status)) {
    spdlog::error("{}", MessageOf(status));
  }
}

}  // namespace dunlin::internal
