#include "server/db/log/sqlite/sqlite_journal.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "base/status.h"
#include "base/text.h"
#include "server/db/log/errors.h"
#include "server/db/log/parts.h"
#include "server/db/log/sqlite/checkpointer.h"
#include "server/db/log/sqlite/committer.h"
#include "server/db/log/sqlite/data_directory.h"

namespace dunlin::internal {
namespace {

using StoredCheckpoint = Checkpointer::StoredCheckpoint;

// What a record costs to store and replay beyond its length, in bytes.
constexpr uint64_t kRecordOverhead = 256;
constexpr auto kPauseAfterFailure = std::chrono::seconds(1);

// State that all logs of a SqliteJournal share.
struct DiskContext {
  DiskContext(DiskOptions given, DataDirectory opened)
      : options(std::move(given)),
        directory(std::move(opened)),
        committer(RecordStore(directory.database())),
        checkpointer(committer, 4 * options.checkpoint_after) {}

  const DiskOptions options;
  const DataDirectory directory;
  std::atomic<uint64_t> last_list = 0;
  std::atomic<uint64_t> checkpoints = 0;
  Committer committer;
  Checkpointer checkpointer;
};

// Tracks one collection's size on disk, and decides when a checkpoint is due.
class CheckpointPolicy {
 public:
  CheckpointPolicy(const CollectionSpec& spec, const StoredCheckpoint& checkpoint,
                   uint64_t log_bytes)
      : least_object_bytes_(sizeof(uint64_t) + spec.dimensions * sizeof(double)),
        checkpoint_(checkpoint),
        log_bytes_(log_bytes) {}

  // Counts a record that has been applied, and returns whether a checkpoint is now due. If so, the
  // caller must call Finish. `objects` is the count in the open or the closed tick, whichever has
  // more. A leased tick counts like a stored one, since a restart replays it too.
  bool StartsCheckpoint(const LogRecord& record, uint64_t objects, uint64_t allowance) {
    const absl::MutexLock lock(&mutex_);
    log_bytes_ += record.encoded_bytes() + kRecordOverhead;
    const uint64_t object_bytes = checkpoint_.reports == 0
                                      ? least_object_bytes_
                                      : checkpoint_.bytes / checkpoint_.reports + 1;
    const uint64_t limit = 3 * objects * object_bytes + allowance;
    // A checkpoint in the middle of a tick stores the objects twice, so prefer the end of a tick.
    if (checkpoint_.bytes + log_bytes_ <= (record.ends_tick() ? limit : 2 * limit)) return false;
    if (bytes_being_covered_ != 0 || std::chrono::steady_clock::now() < not_before_) return false;
    bytes_being_covered_ = log_bytes_;
    return true;
  }

  void Finish(const absl::StatusOr<StoredCheckpoint>& written) {
    const absl::MutexLock lock(&mutex_);
    const uint64_t covered = std::exchange(bytes_being_covered_, 0);
    if (written.ok()) {
      checkpoint_ = *written;
      log_bytes_ -= covered;
    } else {
      not_before_ = std::chrono::steady_clock::now() + kPauseAfterFailure;
    }
  }

 private:
  const uint64_t least_object_bytes_;
  absl::Mutex mutex_;
  StoredCheckpoint checkpoint_ ABSL_GUARDED_BY(mutex_);
  uint64_t log_bytes_ ABSL_GUARDED_BY(mutex_);
  uint64_t bytes_being_covered_ ABSL_GUARDED_BY(mutex_) = 0;
  std::chrono::steady_clock::time_point not_before_ ABSL_GUARDED_BY(mutex_);
};

void ReplaceCheckpoint(DiskContext& shared, Committer::LogState& log_state,
                       CheckpointPolicy& policy, const StateCheckpoint& state, uint64_t covered) {
  const Frame& closed = *state.collection.closed;
  spdlog::debug("a checkpoint begins: {} at tick {}", closed.spec.name, closed.tick);
  StoredHead before;
  const absl::StatusOr<StoredCheckpoint> written = shared.checkpointer.Write(
      state, ++shared.last_list, log_state, [&](const StoredCheckpoint& checkpoint) {
        StoredHead head = before = log_state.head;
        head.checkpoint = checkpoint.list;
        head.parts = checkpoint.parts;
        head.covered = covered;
        return head;
      });
  spdlog::debug("a checkpoint ends: {}", written.status().ToString());
  if (written.ok()) {
    ++shared.checkpoints;
    shared.checkpointer.SweepLater(before.log, covered);
    shared.checkpointer.SweepLater(before.checkpoint, Checkpointer::kWholeList);
  }
  // Called last, so that the next checkpoint is queued after those sweeps.
  policy.Finish(written);
}

class SqliteLog : public Log {
 public:
  SqliteLog(DiskContext& shared, std::shared_ptr<Committer::LogState> log_state,
            std::shared_ptr<CheckpointPolicy> policy, uint64_t position)
      : shared_(shared),
        log_state_(std::move(log_state)),
        policy_(std::move(policy)),
        last_commit_(CommittedAt(position)) {}

  Commit Append(std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain) override {
    TickLease& lease = log_state_->lease;
    // A tick that follows an uncommitted record must wait for the disk anyway, so it is stored.
    if (record->type() == LogRecord::Type::kTick && IsCommitted(last_commit_) && lease.Take()) {
      if (lease.IsRenewalDue()) shared_.committer.Renew(log_state_);
    } else {
      last_commit_ = shared_.committer.Append(log_state_, std::move(record), std::move(chain));
    }
    return last_commit_;
  }

  void OnApplied(const LogRecord& record, uint64_t position, StateMachine& state_machine) override {
    const uint64_t objects = std::max<uint64_t>(
        state_machine.footprint().objects, state_machine.collection()->Newest()->object_count());
    if (!policy_->StartsCheckpoint(record, objects, shared_.options.checkpoint_after)) return;
    const absl::Status status = RunCatching([&] {
      DUNLIN_ASSIGN_OR_RETURN(StateCheckpoint state, state_machine.TakeCheckpoint());
      shared_.checkpointer.Later([&shared = shared_, log_state = log_state_, policy = policy_,
                                  position, state = std::move(state)] {
        ReplaceCheckpoint(shared, *log_state, *policy, state, position);
      });
      return absl::OkStatus();
    });
    if (!status.ok()) policy_->Finish(status);
  }

 private:
  DiskContext& shared_;
  // Shared with any checkpoint in progress, which may outlive this log.
  const std::shared_ptr<Committer::LogState> log_state_;
  const std::shared_ptr<CheckpointPolicy> policy_;
  Commit last_commit_;
};

absl::Status AboutDirectory(const DiskOptions& options, const absl::Status& status) {
  if (status.ok()) return status;
  const bool is_damaged = absl::IsDataLoss(status);
  return Error(status.code(), "--data-dir {}: {}{}{}", options.directory,
               is_damaged ? "damaged: " : "", MessageOf(status),
               is_damaged ? "; nothing was overwritten, so restore a backup or move it away" : "");
}

class SqliteJournal : public Journal {
 public:
  SqliteJournal(const DiskOptions& options, DataDirectory directory)
      : shared_(options, std::move(directory)) {}
  SqliteJournal(const SqliteJournal&) = delete;
  SqliteJournal& operator=(const SqliteJournal&) = delete;
  // If the leases cannot be given back, the next start skips their ticks, as it does after a crash.
  ~SqliteJournal() override {
    RunCatching([this] {
      return shared_.committer.Run([this](RecordStore& store) {
        return store.Transact([&] { return GiveBackLeases(store); });
      });
    }).IgnoreError();
  }

  bool is_durable() const override { return true; }

  absl::Status Open(const Catalog& catalog, JournalListener& listener) override {
    listener_ = &listener;
    absl::Status status = RunCatching([&] { return RecoverAll(catalog); });
    // Recovery only reads, so this is no full disk.
    if (absl::IsResourceExhausted(status)) {
      status = Error(status.code(), "{}; the directory is unchanged, so start with more memory",
                     MessageOf(status));
    }
    return AboutDirectory(shared_.options, status);
  }

  absl::Status Create(std::shared_ptr<StateMachine> state_machine) override {
    const CollectionSpec& spec = state_machine->spec();
    DUNLIN_ASSIGN_OR_RETURN(const StateCheckpoint state, state_machine->TakeCheckpoint());
    Committer::LogState log_state(spec, {}, 0);
    const auto first_head = [&](const StoredCheckpoint& checkpoint) {
      return StoredHead{.name = spec.name,
                        .checkpoint = checkpoint.list,
                        .parts = checkpoint.parts,
                        .log = ++shared_.last_list,
                        .tick = state.collection.closed->tick};
    };
    DUNLIN_ASSIGN_OR_RETURN(
        const StoredCheckpoint checkpoint,
        shared_.checkpointer.Write(state, ++shared_.last_list, log_state, first_head));
    OpenCollection({state_machine, log_state.head, log_state.head.tick,
                    std::make_shared<CheckpointPolicy>(spec, checkpoint, 0)});
    return absl::OkStatus();
  }

  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(shared_.committer.Run([&](RecordStore& store) {
      const absl::MutexLock lock(&mutex_);
      const auto found = log_states_.find(name);
      if (found == log_states_.end()) return NoSuchCollection("collection", name);
      const StoredHead& head = found->second->head;
      DUNLIN_RETURN_IF_ERROR(store.Transact([&] { return store.DeleteHead(head.name); }));
      found->second->is_deleted = true;
      shared_.checkpointer.SweepLater(head.log, Checkpointer::kWholeList);
      shared_.checkpointer.SweepLater(head.checkpoint, Checkpointer::kWholeList);
      log_states_.erase(found);
      return absl::OkStatus();
    }));
    listener_->OnClosed(name);
    return absl::OkStatus();
  }

  JournalTotals totals() const override {
    JournalTotals totals = shared_.committer.totals();
    totals.checkpoints = shared_.checkpoints;
    totals.file_bytes = shared_.directory.FileBytes();
    return totals;
  }

 private:
  struct Recovered {
    std::shared_ptr<StateMachine> state_machine;
    StoredHead head;
    uint64_t logged_tick = 0;
    std::shared_ptr<CheckpointPolicy> policy;
  };

  void OpenCollection(const Recovered& one) {
    const auto log_state =
        std::make_shared<Committer::LogState>(one.state_machine->spec(), one.head, one.logged_tick);
    {
      const absl::MutexLock lock(&mutex_);
      log_states_[one.head.name] = log_state;
    }
    if (one.state_machine->spec().tick_interval) shared_.committer.Renew(log_state);
    listener_->OnOpened(one.state_machine,
                        std::make_unique<SqliteLog>(shared_, log_state, one.policy, one.head.last));
  }

  // The clocks must have stopped.
  absl::Status GiveBackLeases(RecordStore& store) {
    const absl::MutexLock lock(&mutex_);
    for (const auto& [name, log_state] : log_states_) {
      const uint64_t tick = log_state->lease.tick();
      if (std::exchange(log_state->head.tick, tick) == tick) continue;
      DUNLIN_RETURN_IF_ERROR(store.PutHead(log_state->head));
    }
    return absl::OkStatus();
  }

  // Rebuilds all collections. It may use the database directly, since the committer is idle until
  // all have been read. So if recovery fails, nothing has been written.
  absl::Status RecoverAll(const Catalog& catalog) {
    RecordStore store(shared_.directory.database());
    DUNLIN_ASSIGN_OR_RETURN(const std::vector<StoredHead> heads, store.ReadHeads());
    DUNLIN_ASSIGN_OR_RETURN(const std::vector<uint64_t> lists, store.ReadLists());
    std::set<uint64_t> orphans(lists.begin(), lists.end());
    uint64_t last_list = lists.empty() ? 0 : lists.back();
    std::vector<Recovered> all;
    for (const StoredHead& head : heads) {
      absl::StatusOr<Recovered> one = RecoverOne(store, catalog, head);
      if (!one.ok()) {
        return Error(one.status().code(), "collection {}: {}", Quoted(head.name),
                     MessageOf(one.status()));
      }
      all.push_back(*std::move(one));
      orphans.erase(head.log);
      orphans.erase(head.checkpoint);
      last_list = std::max(last_list, head.log);
    }
    shared_.last_list = last_list;
    shared_.directory.ReserveRoom();
    for (const uint64_t list : orphans) {
      shared_.checkpointer.SweepLater(list, Checkpointer::kWholeList);
    }
    for (const StoredHead& head : heads) shared_.checkpointer.SweepLater(head.log, head.covered);
    for (const Recovered& one : all) OpenCollection(one);
    return absl::OkStatus();
  }

  static absl::StatusOr<Recovered> RecoverOne(RecordStore& store, const Catalog& catalog,
                                              const StoredHead& head) {
    Restorer restorer(catalog, head.tick);
    StoredCheckpoint checkpoint{.list = head.checkpoint, .parts = head.parts};
    DUNLIN_RETURN_IF_ERROR(store.Read(head.checkpoint, 0, head.parts, [&](std::string_view body) {
      checkpoint.bytes += body.size();
      return restorer.AddStoredPart(body);
    }));
    checkpoint.reports = restorer.reports();
    uint64_t log_bytes = 0;
    DUNLIN_RETURN_IF_ERROR(store.Read(head.log, head.covered, head.last, [&](auto body) {
      log_bytes += body.size() + kRecordOverhead;
      return restorer.AddStoredRecord(body);
    }));
    const uint64_t logged_tick = restorer.tick();
    const absl::Status leased = restorer.AddLeasedTicks(head.tick);
    if (absl::IsInvalidArgument(leased)) return absl::DataLossError(leased.message());
    DUNLIN_RETURN_IF_ERROR(leased);
    log_bytes += restorer.leased_ticks() * kRecordOverhead;
    const absl::StatusOr<std::shared_ptr<StateMachine>> state_machine = restorer.Finish();
    if (!state_machine.ok()) return absl::DataLossError(state_machine.status().message());
    const CollectionSpec& spec = (*state_machine)->spec();
    if (spec.name != head.name) return absl::DataLossError("its checkpoint has another name");
    return Recovered{*state_machine, head, logged_tick,
                     std::make_shared<CheckpointPolicy>(spec, checkpoint, log_bytes)};
  }

  DiskContext shared_;
  JournalListener* listener_ = nullptr;
  absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Committer::LogState>, std::less<>> log_states_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace

absl::StatusOr<std::unique_ptr<Journal>> OpenSqliteJournal(const DiskOptions& options) {
  absl::StatusOr<DataDirectory> directory = DataDirectory::Open(options.directory);
  DUNLIN_RETURN_IF_ERROR(AboutDirectory(options, directory.status()));
  return std::make_unique<SqliteJournal>(options, *std::move(directory));
}

}  // namespace dunlin::internal
