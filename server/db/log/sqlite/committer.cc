#include "server/db/log/sqlite/committer.h"

#include <spdlog/spdlog.h>

#include <map>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

// A group ends once it has this much, which leaves checkpoints and sweeps a fixed share of the
// disk.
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

Commit Committer::Append(std::shared_ptr<Track> track, std::shared_ptr<const LogRecord> record,
                         std::shared_ptr<WriteChain> chain) {
  const absl::MutexLock lock(&mutex_);
  records_.push_back({std::move(track), std::move(record), std::move(chain)});
  return records_.back().committed.get_future();
}

absl::Status Committer::Run(absl::FunctionRef<absl::Status(RecordStore&)> chore) {
  std::future<absl::Status> outcome;
  {
    const absl::MutexLock lock(&mutex_);
    outcome =
        chores_.emplace_back([&] { return Attempt([&] { return chore(store_); }); }).get_future();
  }
  return outcome.get();
}

JournalTotals Committer::totals() const {
  const absl::MutexLock lock(&mutex_);
  return totals_;
}

void Committer::Serve() {
  const auto has_news = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return is_stopping_ || !records_.empty() || !chores_.empty();
  };
  std::vector<Queued> group;
  group.reserve(kGroupRecords);
  while (true) {
    std::packaged_task<absl::Status()> chore;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_news));
      if (records_.empty() && chores_.empty()) return;
      for (size_t bytes = 0;
           !records_.empty() && bytes < kGroupBytes && group.size() < kGroupRecords;) {
        bytes += group.emplace_back(std::move(records_.front())).record->encoded_bytes();
        records_.pop_front();
      }
      if (!chores_.empty()) {
        chore = std::move(chores_.front());
        chores_.pop_front();
      }
    }
    if (!group.empty()) CommitGroup(group);
    group.clear();
    if (chore.valid()) chore();
  }
}

absl::Status Committer::Queued::Objection() const {
  if (track->is_deleted) return WasDeleted("collection", track->head.name);
  return chain ? chain->status() : absl::OkStatus();
}

void Committer::Queued::TellChain(const absl::Status& status) const {
  if (chain) chain->Update(status);
}

void Committer::CommitGroup(std::vector<Queued>& group) {
  const Stopwatch stopwatch;
  std::vector<absl::Status> objections;
  std::map<Track*, StoredHead> heads;
  uint64_t records = 0;
  uint64_t bytes = 0;
  const auto write = [&] {
    for (const Queued& queued : group) {
      queued.TellChain(objections.emplace_back(queued.Objection()));
      if (!objections.back().ok()) continue;
      StoredHead& head = heads.try_emplace(queued.track.get(), queued.track->head).first->second;
      DUNLIN_RETURN_IF_ERROR(store_.Put(head.log, ++head.last, queued.record->encoding()));
      if (queued.record->ends_tick()) ++head.tick;
      ++records;
      bytes += queued.record->encoded_bytes();
    }
    for (const auto& [track, head] : heads) DUNLIN_RETURN_IF_ERROR(store_.PutHead(head));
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
    const absl::Status& status = outcome.ok() ? objections[i] : outcome;
    queued.TellChain(status);
    // Before the writer wakes, so that it is the writer who frees the record.
    const bool ends_tick = std::exchange(queued.record, nullptr)->ends_tick();
    if (status.ok()) {
      if (ends_tick) ++queued.track->head.tick;
      queued.committed.set_value(Committed{.position = ++queued.track->head.last});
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
