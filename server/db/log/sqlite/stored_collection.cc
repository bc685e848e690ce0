#include "server/db/log/sqlite/stored_collection.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "base/status.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

// Writers apply their own records, and one whose client has stopped reading may never do so.
constexpr absl::Duration kLongestWaitForWriter = absl::Seconds(10);

}  // namespace

StoredCollection::StoredCollection(Shared& shared, const Loaded& loaded)
    : shared_(shared),
      state_machine_(loaded.state_machine),
      log_state_(std::make_shared<Committer::LogState>(loaded.state_machine->spec(), loaded.head,
                                                       loaded.logged_tick)),
      policy_(*loaded.state_machine, loaded.checkpoint, loaded.log_bytes),
      applied_(loaded.head.last) {}

void StoredCollection::OnApplied(const LogRecord& record, uint64_t position,
                                 StateMachine& state_machine) {
  if (policy_.StartsAfter(record, state_machine, shared_.allowance)) {
    QueueCheckpoint(state_machine, position);
  }
  const absl::MutexLock lock(&mutex_);
  applied_ = position;
}

void StoredCollection::AwaitApplied(uint64_t last) {
  if (std::exchange(awaited_, last) == last) return;
  const auto is_applied = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return applied_ == last; };
  const absl::MutexLock lock(&mutex_);
  mutex_.AwaitWithTimeout(absl::Condition(&is_applied), kLongestWaitForWriter);
}

void StoredCollection::FreeSpace(uint64_t last, uint64_t room) {
  {
    const absl::MutexLock lock(&mutex_);
    if (applied_ != last) return;
  }
  // Only leased ticks can be applied meanwhile, and they have no position of their own.
  const std::shared_ptr<StateMachine> state_machine = state_machine_.lock();
  if (state_machine && policy_.StartsToFreeSpace(room)) QueueCheckpoint(*state_machine, last);
}

void StoredCollection::QueueCheckpoint(StateMachine& state_machine, uint64_t covered) {
  const absl::Status status = RunCatching([&] {
    DUNLIN_ASSIGN_OR_RETURN(StateCheckpoint state, state_machine.TakeCheckpoint());
    shared_.checkpointer->Later([self = shared_from_this(), covered, state = std::move(state)] {
      self->ReplaceCheckpoint(state, covered);
    });
    return absl::OkStatus();
  });
  if (!status.ok()) policy_.Finish(status);
}

void StoredCollection::ReplaceCheckpoint(const StateCheckpoint& state, uint64_t covered) {
  const Frame& closed = *state.collection.closed;
  spdlog::debug("a checkpoint begins: {} at tick {}", closed.spec.name, closed.tick);
  StoredHead before;
  const auto new_head = [&](const Checkpointer::StoredCheckpoint& checkpoint) {
    StoredHead head = before = log_state_->head;
    head.checkpoint = checkpoint.list;
    head.parts = checkpoint.parts;
    head.covered = covered;
    return head;
  };
  const auto written =
      shared_.checkpointer->Write(state, ++shared_.last_list, *log_state_, new_head);
  spdlog::debug("a checkpoint ends: {}", written.status().ToString());
  policy_.Finish(written);
  if (!written.ok()) return;
  ++shared_.checkpoints;
  // Not queued, since the next checkpoint may need this space.
  shared_.checkpointer->SweepNow(before.log, covered);
  shared_.checkpointer->SweepNow(before.checkpoint, Checkpointer::kWholeList);
}

}  // namespace dunlin::internal
