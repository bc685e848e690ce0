#include "server/db/log/sqlite/checkpointer.h"

#include <string>
#include <utility>
#include <vector>

#include "base/status.h"
#include "proto/views.h"
#include "server/db/log/errors.h"
#include "server/db/log/parts.h"

namespace dunlin::internal {
namespace {

// Bytes per Committer task. A sweep must delete faster than the commits between its steps write.
constexpr uint64_t kCheckpointStepBytes = uint64_t{8} << 20;
constexpr uint64_t kSweepStepBytes = uint64_t{128} << 20;
// A busy database's size varies by up to this factor between checkpoints, so it will reuse this
// much free space.
constexpr uint64_t kMaxFreeToUsed = 4;

}  // namespace

Checkpointer::Checkpointer(Committer& committer, uint64_t slack_bytes)
    : committer_(committer), slack_bytes_(slack_bytes), thread_([this] { Serve(); }) {}

Checkpointer::~Checkpointer() {
  {
    const absl::MutexLock lock(&mutex_);
    is_stopping_ = true;
  }
  thread_.join();
}

void Checkpointer::Later(std::function<void()> job) {
  const absl::MutexLock lock(&mutex_);
  jobs_.push_back(std::move(job));
}

void Checkpointer::SweepNow(uint64_t list, uint64_t last) {
  if (Sweep(list, last).ok()) Shrink().IgnoreError();
}

void Checkpointer::SweepLater(uint64_t list, uint64_t last) {
  Later([this, list, last] { SweepNow(list, last); });
}

void Checkpointer::Serve() {
  const auto has_work = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return is_stopping_ || !jobs_.empty();
  };
  while (true) {
    std::function<void()> job;
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_work));
      if (is_stopping_) return;
      job = std::move(jobs_.front());
      jobs_.pop_front();
    }
    RunCatching([&] {
      job();
      return absl::OkStatus();
    }).IgnoreError();
  }
}

absl::StatusOr<Checkpointer::StoredCheckpoint> Checkpointer::Write(
    const StateCheckpoint& state, uint64_t list, Committer::LogState& log_state,
    absl::FunctionRef<StoredHead(const StoredCheckpoint&)> finish) {
  StoredCheckpoint checkpoint{.list = list};
  std::vector<std::string> unwritten;
  uint64_t written_bytes = 0;
  const auto write = [&](RecordStore& store, bool is_last) {
    if (log_state.is_deleted) return WasDeleted("collection", log_state.head.name);
    const StoredHead head = is_last ? finish(checkpoint) : log_state.head;
    DUNLIN_RETURN_IF_ERROR(store.Transact([&] {
      uint64_t position = checkpoint.parts - unwritten.size();
      for (const std::string_view body : unwritten) {
        DUNLIN_RETURN_IF_ERROR(store.Put(list, ++position, {&body, 1}));
      }
      return is_last ? store.PutHead(head) : absl::OkStatus();
    }));
    log_state.head = head;
    return absl::OkStatus();
  };
  const auto add = [&](const v1::CollectionPart& part) {
    if (is_stopping_) return absl::CancelledError("the server is stopping");
    ++checkpoint.parts;
    checkpoint.bytes += unwritten.emplace_back(part.SerializeAsString()).size();
    checkpoint.reports += CountOf(part.changes().batch().ids());
    if (!part.has_end() && checkpoint.bytes - written_bytes < kCheckpointStepBytes) {
      return absl::OkStatus();
    }
    DUNLIN_RETURN_IF_ERROR(
        committer_.Run([&](RecordStore& store) { return write(store, part.has_end()); }));
    written_bytes = checkpoint.bytes;
    unwritten.clear();
    return absl::OkStatus();
  };
  absl::Status status = RunCatching([&] { return ForEachPart(state, add); });
  if (status.ok()) return checkpoint;
  if (written_bytes != 0) SweepNow(list, kWholeList);
  return status;
}

absl::Status Checkpointer::Sweep(uint64_t list, uint64_t last) {
  uint64_t step = kSweepStepBytes;
  for (bool found = true; found && !is_stopping_;) {
    absl::Status status = committer_.Run([&](RecordStore& store) {
      DUNLIN_ASSIGN_OR_RETURN(found, store.Sweep(list, last, step));
      return absl::OkStatus();
    });
    if (status.ok()) continue;
    // Even deleting needs disk space, for the rollback journal, so retry with a smaller step.
    if (!absl::IsResourceExhausted(status) || step == 0) return status;
    step /= 16;
  }
  return absl::OkStatus();
}

absl::Status Checkpointer::Shrink() {
  for (bool is_wasteful = true; is_wasteful && !is_stopping_;) {
    DUNLIN_RETURN_IF_ERROR(committer_.Run([&](RecordStore& store) {
      DUNLIN_ASSIGN_OR_RETURN(const RecordStore::Space space, store.MeasureSpace());
      is_wasteful = space.free_bytes > kMaxFreeToUsed * space.used_bytes + slack_bytes_;
      return is_wasteful ? store.Shrink() : absl::OkStatus();
    }));
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
