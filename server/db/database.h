#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/catalog.h"
#include "dunlin/engine.h"
#include "server/db/admission_controller.h"
#include "server/db/counters.h"
#include "server/db/log/journal.h"
#include "server/db/write_pipeline.h"

namespace dunlin::internal {

// What the Database asks a front end about the client that it is reading for.
class Caller {
 public:
  virtual ~Caller() = default;

  // An error once the client has gone or its deadline has passed. A read that waits polls this.
  virtual absl::Status CheckWanted() const { return absl::OkStatus(); }
  // Whether the client prefers an error to an answer from a replica that is cut off or behind.
  virtual bool needs_current() const { return false; }
};

// A batch that has its place in its collection's log. It must be awaited.
class PendingWrite {
 public:
  // Waits until the batch is durable and applied.
  absl::StatusOr<BatchOutcome> Await() const;
  // Its size in the log, or 0 if the database is not durable.
  uint64_t bytes() const { return write_->record().encoded_bytes(); }

 private:
  friend class Database;

  Counters* counters_ = nullptr;
  std::shared_ptr<WritePipeline> pipeline_;
  std::shared_ptr<WritePipeline::Write> write_;
  Quota::Share memory_;
};

// All of a server's collections, with their limits, their storage and their clocks. It knows no
// transport: a front end translates each request into a call of this class, or of the ReadSession
// or Subscription that it begins on it. Any thread may call any method.
class Database : private JournalListener {
 public:
  // Fills in the next part of an import, or returns false after the last.
  using ReadPart = absl::FunctionRef<absl::StatusOr<bool>(v1::CollectionPart&)>;

  Database(EngineOptions engine, const ServerLimits& limits, std::unique_ptr<Journal> journal);
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database() override;

  // The life of a database, in this order and from one thread.

  // Loads the stored collections, even if they are over the limits.
  absl::Status Open() { return journal_->Open(*catalog_, *this); }
  // Once clients can reach this server at `address`. Calls `on_readiness` with the result of
  // CheckReady now, and until BeginStop several times a second if that can change. While it is an
  // error, subscriptions that wait for on_ready must be woken, since they may have to end.
  void StartServing(const std::string& address, const Journal::OnReadiness& on_readiness);
  // Makes subscriptions, imports and waits for a tick end with UNAVAILABLE. Other calls finish.
  void BeginStop();
  // Fails the calls that still wait for other servers.
  void Close() { journal_->Close(); }

  // UNAVAILABLE after BeginStop.
  absl::Status CheckRunning() const;
  // UNAVAILABLE while a replica is cut off from its cluster, or far behind it.
  absl::Status CheckReady() const { return journal_->CheckReady(); }

  // These do what the RPCs of the same names do.
  absl::StatusOr<CollectionInfo> CreateCollection(const CollectionSpec& spec);
  absl::StatusOr<CollectionInfo> GetCollection(const Caller& caller, std::string_view name) const;
  absl::StatusOr<std::vector<CollectionInfo>> ListCollections(const Caller& caller) const;
  absl::Status DeleteCollection(std::string_view name);
  absl::StatusOr<CollectionInfo> ImportCollection(ReadPart read);

  // Refuses a batch, or appends it to its collection's log. `memory` is what AdmitRequest gave for
  // it. The batches of one stream share a `chain`.
  absl::StatusOr<PendingWrite> Submit(v1::UpdateRequest request, Quota::Share memory,
                                      std::shared_ptr<WriteChain> chain = nullptr);
  // If true, PendingWrite::Await waits for a disk or a network, so it pays to submit ahead.
  bool is_durable() const { return journal_->is_durable(); }

  // A front end asks this for memory before it parses a request.
  AdmissionController& admission() { return admission_; }

  // For metrics and logs. None of them waits.
  const AdmissionController& admission() const { return admission_; }
  const Counters& counters() const { return counters_; }
  JournalTotals journal_totals() const { return journal_->totals(); }
  int threads() const { return catalog_->workers()->threads(); }
  const Accelerator* accelerator() const { return catalog_->workers()->accelerator(); }
  std::vector<CollectionInfo> OpenCollections() const { return catalog_->List(); }
  bool IsOpen(std::string_view name) const { return PipelineOf(name) != nullptr; }

 private:
  friend class ReadSession;
  friend class Subscription;
  class NameLock;

  // Null unless the collection is open.
  std::shared_ptr<WritePipeline> PipelineOf(std::string_view name) const;
  // Like PipelineOf, but waits for a collection that another server has just created.
  absl::StatusOr<std::shared_ptr<WritePipeline>> FindPipeline(std::string_view name) const;
  // OK if the catalog is right about whether `name` exists. It waits only if that is not open.
  absl::Status Locate(std::string_view name) const;
  // Comes before each read of a collection.
  absl::Status LocateFor(const Caller& caller, std::string_view name) const;
  // `error` came from the catalog. If it is NOT_FOUND only because a replica is loading the
  // collection again, returns that reason instead.
  absl::Status Explain(const absl::Status& error, std::string_view name) const;
  // Borrows the memory that planning a query takes beyond its request. `centers` may be null.
  absl::StatusOr<Quota::Share> BorrowToPlan(std::string_view searched, const AllObjects* centers);

  absl::Status CheckRoomFor(const CollectionSpec& spec) const;
  // Stores a new collection and opens it. The caller holds the NameLock.
  absl::StatusOr<CollectionInfo> Store(std::shared_ptr<StateMachine> state_machine);

  void OnOpened(std::shared_ptr<StateMachine> state_machine, std::unique_ptr<Log> log) override;
  void OnClosed(std::string_view name) override;
  void OnChanged(std::string_view name) override;

  Counters counters_;
  AdmissionController admission_;
  // Its entries are WritePipelines.
  const std::shared_ptr<Catalog> catalog_;
  const std::unique_ptr<Journal> journal_;
  std::atomic<bool> is_stopping_ = false;
  // Whether the last result of CheckReady was OK.
  std::atomic<bool> was_ready_ = true;

  mutable absl::Mutex mutex_;
  // Names that are being created or deleted.
  std::set<std::string, std::less<>> locked_names_ ABSL_GUARDED_BY(mutex_);
  // New collections that count toward the limit, but are not open yet.
  uint64_t storing_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace dunlin::internal
