// Where batches are put in order and kept. A collection is what its checkpoint and the records
// after that make of it, so a journal knows nothing of objects.
#pragma once

#include <cstdint>
#include <future>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/store/catalog.h"
#include "server/db/log/state_machine.h"

namespace dunlin::internal {

// The records of one stream. Once one of them fails, so do all later ones.
class Chain {
 public:
  absl::Status status() const {
    const absl::MutexLock lock(&mutex_);
    return status_;
  }
  void Update(const absl::Status& status) {
    const absl::MutexLock lock(&mutex_);
    status_.Update(status);
  }

 private:
  mutable absl::Mutex mutex_;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

struct LogRecord {
  // A v1::UpdateRequest. Empty unless the journal is durable.
  std::string body;
  bool ends_tick = false;
  // May be null.
  std::shared_ptr<Chain> chain;
};

// A record that is safe in its log.
struct Committed {
  uint64_t position = 0;
  // From a shared log, which has applied it too.
  std::optional<BatchOutcome> outcome;
};
using Commit = std::shared_future<absl::StatusOr<Committed>>;

// What a record came to when it was applied.
struct Applied {
  uint64_t position = 0;
  uint64_t record_bytes = 0;
  bool ended_tick = false;
  // In the open tick or the closed one, whichever has more.
  uint64_t objects = 0;
};

// The records of one collection.
class Log {
 public:
  using TakeState = absl::FunctionRef<absl::StatusOr<StateCheckpoint>()>;

  virtual ~Log() = default;

  // Whether other servers append to it too. If so it applies all records itself, and has the clock.
  virtual bool is_shared() const { return false; }
  // Does not wait. Commits become ready in the order of these calls.
  virtual Commit Append(LogRecord record) = 0;
  // After each record that it has not applied itself, in order. It may take a checkpoint.
  virtual void NoteApplied(const Applied& /*applied*/, TakeState /*take_state*/) {}
};

// Where a journal puts the collections that are fit to serve.
class Shelf {
 public:
  virtual ~Shelf() = default;

  // Its name is not listed.
  virtual void List(std::shared_ptr<StateMachine> machine, std::unique_ptr<Log> log) = 0;
  virtual void Unlist(std::string_view name) = 0;
  // After a shared log has applied records.
  virtual void Recount(std::string_view name) = 0;
};

struct JournalTotals {
  struct Lag {
    std::string collection;
    // Since it was last known to have applied all records.
    double seconds = 0;
    uint64_t records = 0;
  };
  struct Cluster {
    bool is_connected = false;
    bool is_ready = false;
    uint64_t loads = 0;
    std::vector<Lag> lags;
  };

  bool is_writable = true;
  uint64_t commits = 0;
  uint64_t records = 0;
  uint64_t record_bytes = 0;
  double commit_seconds = 0;
  uint64_t failures = 0;
  uint64_t checkpoints = 0;
  uint64_t file_bytes = 0;
  std::optional<Cluster> cluster;
};

// It must outlive its logs.
class Journal {
 public:
  virtual ~Journal() = default;

  // If not, it needs no record's body and commits each at once.
  virtual bool is_durable() const = 0;
  // Once, before all else. Rebuilds the stored collections with `catalog`'s workers. A cluster goes
  // on listing and unlisting them until Close.
  virtual absl::Status Open(const Catalog& catalog, Shelf& shelf) = 0;
  virtual void Close() {}
  // Stores a collection and lists it. ALREADY_EXISTS if another server took its name first.
  virtual absl::Status Create(std::shared_ptr<StateMachine> machine) = 0;
  // Unlists it too. Once this succeeds the collection stays gone, and its records are NOT_FOUND.
  virtual absl::Status Delete(std::string_view name) = 0;
  virtual JournalTotals totals() const = 0;

  // The rest has nothing to do unless there are other servers.

  // Tells them where clients find this one.
  virtual void Advertise(const std::string& /*address*/) {}
  // Gives the shelf a moment to follow what they have created and deleted. An error if it may
  // lack a collection that has long been there.
  virtual absl::Status CatchUp() { return absl::OkStatus(); }
  // An error unless the shelf is right about whether this valid name exists. Only the first asks
  // them, and waits.
  virtual absl::Status Locate(std::string_view /*name*/) { return absl::OkStatus(); }
  virtual absl::Status CheckLocated(std::string_view /*name*/) const { return absl::OkStatus(); }
  // UNAVAILABLE if the collection, or any, may be far behind them.
  virtual absl::Status CheckCurrent(std::string_view /*name*/) const { return absl::OkStatus(); }
  virtual absl::Status CheckReady() const { return absl::OkStatus(); }
};

// Keeps nothing.
std::unique_ptr<Journal> NewMemoryJournal();

}  // namespace dunlin::internal
