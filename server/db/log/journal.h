// The interface to storage. A Journal keeps a Log of records for each collection, and the Log puts
// them in one order and makes them durable. A collection is rebuilt from its last checkpoint and
// the records after it. There are three kinds: memory/, sqlite/ and nats/.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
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
#include "core/catalog.h"
#include "server/db/log/log_record.h"
#include "server/db/log/state_machine.h"

namespace dunlin::internal {

// Links the records of one client's stream. Once one of them fails, so do all later ones, and so
// the stored records are always the stream's first.
class WriteChain {
 public:
  absl::Status status() const {
    const absl::MutexLock lock(&mutex_);
    return status_;
  }
  // Keeps the first error.
  void Update(const absl::Status& status) {
    const absl::MutexLock lock(&mutex_);
    status_.Update(status);
  }

 private:
  mutable absl::Mutex mutex_;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

// A record that is durable in its log.
struct Committed {
  uint64_t position = 0;
  // Set if the log has applied the record too. A log that other servers append to does, since it
  // must apply their records and this server's in one order.
  std::optional<BatchOutcome> outcome;
};
using Commit = std::shared_future<absl::StatusOr<Committed>>;

// Whether `commit` has succeeded by now.
inline bool IsCommitted(const Commit& commit) {
  return commit.wait_for(std::chrono::seconds(0)) == std::future_status::ready && commit.get().ok();
}

// A commit that has already succeeded.
inline Commit CommittedAt(uint64_t position) {
  std::promise<absl::StatusOr<Committed>> committed;
  committed.set_value(Committed{.position = position});
  return committed.get_future();
}

// The records of one collection.
class Log {
 public:
  virtual ~Log() = default;

  // Whether the log appends the tick records of a tick_interval itself, as servers that share a
  // log must agree on them. Otherwise its WritePipeline does.
  virtual bool schedules_ticks() const { return false; }
  // An error if an append would fail at once.
  virtual absl::Status CheckWritable() const { return absl::OkStatus(); }
  // Does not wait. Commits become ready in the order of these calls. `record` is encoded if the
  // journal is durable, and `chain` may be null. For one thread at a time.
  virtual Commit Append(std::shared_ptr<const LogRecord> record,
                        std::shared_ptr<WriteChain> chain) = 0;
  // Called, in order, after each record that was committed with no outcome has been applied to
  // `state_machine`. This is the log's chance to take a checkpoint that ends at `position`.
  virtual void OnApplied(const LogRecord& /*record*/, uint64_t /*position*/,
                         StateMachine& /*state_machine*/) {}
};

// How a journal tells the Database which collections there are.
class JournalListener {
 public:
  virtual ~JournalListener() = default;

  // A collection was created or loaded, and may now be served. No other open one has its name.
  virtual void OnOpened(std::shared_ptr<StateMachine> state_machine, std::unique_ptr<Log> log) = 0;
  // A collection was deleted, or must be loaded again.
  virtual void OnClosed(std::string_view name) = 0;
  // A log has itself applied records to this collection.
  virtual void OnChanged(std::string_view name) = 0;
};

// For the metrics, which docs/operations.md explains.
struct JournalTotals {
  struct Lag {
    std::string collection;
    // Since the replica was last known to have applied all records.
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

// The logs of all of a server's collections. It must outlive them.
class Journal {
 public:
  // Takes the result of CheckReady.
  using OnReadiness = std::function<void(const absl::Status&)>;

  virtual ~Journal() = default;

  // If false, records need no encoding, and each is committed as soon as it is appended.
  virtual bool is_durable() const = 0;
  // Called once, before all else. Rebuilds the stored collections with `catalog`'s workers, and
  // hands them to `listener`. A cluster goes on opening and closing collections until Close.
  virtual absl::Status Open(const Catalog& catalog, JournalListener& listener) = 0;
  // Fails the calls that wait for other servers. It may be called more than once.
  virtual void Close() {}
  // Stores a collection, and opens it. ALREADY_EXISTS if another server took its name first.
  virtual absl::Status Create(std::shared_ptr<StateMachine> state_machine) = 0;
  // Closes a collection and deletes it for good. Its uncommitted records fail with NOT_FOUND.
  virtual absl::Status Delete(std::string_view name) = 0;
  virtual JournalTotals totals() const = 0;

  // The rest matters only if other servers share the journal.

  // Tells the other servers the address at which clients find this one.
  virtual void Advertise(const std::string& /*address*/) {}
  // Waits briefly to open and close the collections that other servers have just created and
  // deleted. An error if this server may lack a collection that is older than that.
  virtual absl::Status RefreshCollections() { return absl::OkStatus(); }
  // Asks the other servers whether a valid name exists, and if so waits briefly for it to open. OK
  // means that the collection is open if it exists.
  virtual absl::Status Locate(std::string_view /*name*/) { return absl::OkStatus(); }
  // UNAVAILABLE if the collection is known to exist, but is not open. It does not wait.
  virtual absl::Status CheckLoaded(std::string_view /*name*/) const { return absl::OkStatus(); }
  // UNAVAILABLE also if the collection may be far behind its log.
  virtual absl::Status CheckCurrent(std::string_view /*name*/) const { return absl::OkStatus(); }
  // UNAVAILABLE if this server is cut off, or any collection is not current.
  virtual absl::Status CheckReady() const { return absl::OkStatus(); }
  // If readiness can change, calls `on_readiness` several times a second from another thread. Null
  // stops that, and waits for a call in progress. For one thread at a time.
  virtual void PollReadiness(const OnReadiness& /*on_readiness*/) {}
};

}  // namespace dunlin::internal
