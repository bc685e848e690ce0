#include "server/db/log/sqlite/sqlite_journal.h"

#include <algorithm>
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
#include "server/db/log/sqlite/stored_collection.h"

namespace dunlin::internal {
namespace {

using StoredCheckpoint = Checkpointer::StoredCheckpoint;

// Disk space that records leave for SQLite's rollback journal and for removals.
constexpr uint64_t kLeastReserve = uint64_t{2} << 20;

class SqliteLog : public Log {
 public:
  SqliteLog(Committer& committer, std::shared_ptr<StoredCollection> stored, uint64_t position)
      : committer_(committer), stored_(std::move(stored)), last_commit_(CommittedAt(position)) {}

  Commit Append(std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain) override {
    TickLease& lease = stored_->log_state()->lease;
    // A tick that follows an uncommitted record must wait for the disk anyway, so it is stored.
    if (record->type() == LogRecord::Type::kTick && IsCommitted(last_commit_) && lease.Take()) {
      if (lease.IsRenewalDue()) committer_.Renew(stored_->log_state());
    } else {
      last_commit_ = committer_.Append(stored_->log_state(), std::move(record), std::move(chain));
    }
    return last_commit_;
  }

  void OnApplied(const LogRecord& record, uint64_t position, StateMachine& state_machine) override {
    stored_->OnApplied(record, position, state_machine);
  }

 private:
  Committer& committer_;
  // Shared with any checkpoint in progress, which may outlive this log.
  const std::shared_ptr<StoredCollection> stored_;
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
  SqliteJournal(DiskOptions options, DataDirectory directory)
      : options_(std::move(options)),
        directory_(std::move(directory)),
        shared_{.checkpointer = &checkpointer_, .allowance = options_.checkpoint_after},
        committer_(RecordStore(directory_.database()),
                   {.spare_bytes = [this](RecordStore& store) { return SpareBytes(store); },
                    .reclaim = [this](int64_t needed) { Reclaim(needed); }}),
        checkpointer_(committer_, 4 * options_.checkpoint_after) {}
  SqliteJournal(const SqliteJournal&) = delete;
  SqliteJournal& operator=(const SqliteJournal&) = delete;
  // If the leases cannot be given back, the next start skips their ticks, as it does after a crash.
  ~SqliteJournal() override {
    RunCatching([this] {
      return committer_.Run([this](RecordStore& store) {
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
    return AboutDirectory(options_, status);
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
    DUNLIN_ASSIGN_OR_RETURN(const StoredCheckpoint checkpoint,
                            checkpointer_.Write(state, ++shared_.last_list, log_state, first_head));
    OpenCollection({state_machine, log_state.head, log_state.head.tick, checkpoint});
    return absl::OkStatus();
  }

  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(committer_.Run([&](RecordStore& store) {
      const absl::MutexLock lock(&mutex_);
      const auto found = collections_.find(name);
      if (found == collections_.end()) return NoSuchCollection("collection", name);
      const StoredHead& head = found->second->log_state()->head;
      DUNLIN_RETURN_IF_ERROR(store.Transact([&] { return store.DeleteHead(head.name); }));
      found->second->log_state()->is_deleted = true;
      checkpointer_.SweepLater(head.log, Checkpointer::kWholeList);
      checkpointer_.SweepLater(head.checkpoint, Checkpointer::kWholeList);
      collections_.erase(found);
      return absl::OkStatus();
    }));
    listener_->OnClosed(name);
    return absl::OkStatus();
  }

  JournalTotals totals() const override {
    JournalTotals totals = committer_.totals();
    totals.checkpoints = shared_.checkpoints;
    totals.file_bytes = directory_.FileBytes();
    return totals;
  }

 private:
  using Loaded = StoredCollection::Loaded;

  void OpenCollection(const Loaded& one) {
    const auto stored = std::make_shared<StoredCollection>(shared_, one);
    {
      const absl::MutexLock lock(&mutex_);
      collections_[one.head.name] = stored;
    }
    if (one.state_machine->spec().tick_interval) committer_.Renew(stored->log_state());
    listener_->OnOpened(one.state_machine,
                        std::make_unique<SqliteLog>(committer_, stored, one.head.last));
  }

  // The room on the disk and within the database. If SQLite fails here, so will the next write.
  uint64_t FreeBytes(RecordStore& store) const {
    return directory_.AvailableBytes() +
           store.MeasureSpace().value_or(RecordStore::Space()).free_bytes;
  }

  // Checkpoints are written one at a time, so room is kept for the largest.
  int64_t SpareBytes(RecordStore& store) {
    const uint64_t free = std::min<uint64_t>(FreeBytes(store), INT64_MAX);
    uint64_t largest = 0;
    const absl::MutexLock lock(&mutex_);
    for (const auto& [name, stored] : collections_) {
      largest = std::max(largest, stored->RoomNeeded());
    }
    return static_cast<int64_t>(free) - static_cast<int64_t>(largest + kLeastReserve);
  }

  // Has the committer resume after the checkpoints that are under way, and if those leave less than
  // `needed` bytes to spare, after all others that free space.
  void Reclaim(int64_t needed) {
    checkpointer_.Later([this, needed] {
      const absl::Status status = RunCatching([&] {
        DUNLIN_RETURN_IF_ERROR(QueueCheckpointsToFree(needed));
        checkpointer_.Later([this] { committer_.Resume(); });
        return absl::OkStatus();
      });
      if (!status.ok()) committer_.Resume();
    });
  }

  absl::Status QueueCheckpointsToFree(int64_t needed) {
    // Each with the position of its last record.
    std::vector<std::pair<std::shared_ptr<StoredCollection>, uint64_t>> all;
    DUNLIN_RETURN_IF_ERROR(committer_.Run([&](RecordStore& /*store*/) {
      const absl::MutexLock lock(&mutex_);
      for (const auto& [name, stored] : collections_) {
        all.emplace_back(stored, stored->log_state()->head.last);
      }
      return absl::OkStatus();
    }));
    for (const auto& [stored, last] : all) stored->AwaitApplied(last);
    uint64_t room = 0;
    DUNLIN_RETURN_IF_ERROR(committer_.Run([&](RecordStore& store) {
      if (SpareBytes(store) >= needed) all.clear();
      room = FreeBytes(store);
      return absl::OkStatus();
    }));
    for (const auto& [stored, last] : all) stored->FreeSpace(last, room);
    return absl::OkStatus();
  }

  // The clocks must have stopped.
  absl::Status GiveBackLeases(RecordStore& store) {
    const absl::MutexLock lock(&mutex_);
    for (const auto& [name, stored] : collections_) {
      const std::shared_ptr<Committer::LogState>& log_state = stored->log_state();
      const uint64_t tick = log_state->lease.tick();
      if (std::exchange(log_state->head.tick, tick) == tick) continue;
      DUNLIN_RETURN_IF_ERROR(store.PutHead(log_state->head));
    }
    return absl::OkStatus();
  }

  // Rebuilds all collections. It may use the database directly, since the committer is idle until
  // all have been read. So if recovery fails, nothing has been written.
  absl::Status RecoverAll(const Catalog& catalog) {
    RecordStore store(directory_.database());
    DUNLIN_ASSIGN_OR_RETURN(const std::vector<StoredHead> heads, store.ReadHeads());
    DUNLIN_ASSIGN_OR_RETURN(const std::vector<uint64_t> lists, store.ReadLists());
    std::set<uint64_t> orphans(lists.begin(), lists.end());
    uint64_t last_list = lists.empty() ? 0 : lists.back();
    std::vector<Loaded> all;
    for (const StoredHead& head : heads) {
      absl::StatusOr<Loaded> one = RecoverOne(store, catalog, head);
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
    directory_.ReserveRoom();
    for (const uint64_t list : orphans) {
      checkpointer_.SweepLater(list, Checkpointer::kWholeList);
    }
    for (const StoredHead& head : heads) checkpointer_.SweepLater(head.log, head.covered);
    for (const Loaded& one : all) OpenCollection(one);
    return absl::OkStatus();
  }

  static absl::StatusOr<Loaded> RecoverOne(RecordStore& store, const Catalog& catalog,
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
      log_bytes += body.size() + CheckpointPolicy::kRecordOverhead;
      return restorer.AddStoredRecord(body);
    }));
    const uint64_t logged_tick = restorer.tick();
    const absl::Status leased = restorer.AddLeasedTicks(head.tick);
    if (absl::IsInvalidArgument(leased)) return absl::DataLossError(leased.message());
    DUNLIN_RETURN_IF_ERROR(leased);
    log_bytes += restorer.leased_ticks() * CheckpointPolicy::kRecordOverhead;
    const absl::StatusOr<std::shared_ptr<StateMachine>> state_machine = restorer.Finish();
    if (!state_machine.ok()) return absl::DataLossError(state_machine.status().message());
    const CollectionSpec& spec = (*state_machine)->spec();
    if (spec.name != head.name) return absl::DataLossError("its checkpoint has another name");
    return Loaded{*state_machine, head, logged_tick, checkpoint, log_bytes};
  }

  const DiskOptions options_;
  const DataDirectory directory_;
  JournalListener* listener_ = nullptr;
  absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<StoredCollection>, std::less<>> collections_
      ABSL_GUARDED_BY(mutex_);
  StoredCollection::Shared shared_;
  // Last, so that their threads stop before the rest is destroyed.
  Committer committer_;
  Checkpointer checkpointer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Journal>> OpenSqliteJournal(const DiskOptions& options) {
  absl::StatusOr<DataDirectory> directory = DataDirectory::Open(options.directory);
  DUNLIN_RETURN_IF_ERROR(AboutDirectory(options, directory.status()));
  return std::make_unique<SqliteJournal>(options, *std::move(directory));
}

}  // namespace dunlin::internal
