#include "server/db/database.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "server/db/log/errors.h"
#include "server/db/log/parts.h"

namespace dunlin::internal {
namespace {

EngineOptions CountingTicks(EngineOptions options, Counters& counters) {
  options.on_tick = [&counters, on_tick = std::move(options.on_tick)](const TickReport& report) {
    counters.CountTick(report);
    if (on_tick) on_tick(report);
  };
  return options;
}

}  // namespace

absl::StatusOr<BatchOutcome> PendingWrite::Await() const {
  DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, pipeline_->Await(*write_));
  if (!outcome.was_repeat) counters_->CountBatch(write_->record().batch(), outcome.result);
  return outcome;
}

// The sole right to create or delete one name. Unlike the mutex, it is held while the disk works.
class Database::NameLock {
 public:
  NameLock(Database& database, std::string_view name) : database_(database), name_(name) {
    const auto is_free = [this]() ABSL_SHARED_LOCKS_REQUIRED(database_.mutex_) {
      return !database_.locked_names_.contains(name_);
    };
    const absl::MutexLock lock(&database_.mutex_, absl::Condition(&is_free));
    database_.locked_names_.insert(name_);
  }
  NameLock(const NameLock&) = delete;
  NameLock& operator=(const NameLock&) = delete;
  ~NameLock() {
    const absl::MutexLock lock(&database_.mutex_);
    database_.locked_names_.erase(name_);
  }

 private:
  Database& database_;
  const std::string name_;
};

Database::Database(EngineOptions engine, const ServerLimits& limits,
                   std::unique_ptr<Journal> journal)
    : admission_(limits),
      catalog_(std::make_shared<Catalog>(CountingTicks(std::move(engine), counters_),
                                         admission_.budget())),
      journal_(std::move(journal)) {}

Database::~Database() {
  BeginStop();
  Close();
  // The pipelines' logs must go before their journal.
  catalog_->RemoveAll();
}

void Database::StartServing(const std::string& address, const Journal::OnReadiness& on_readiness) {
  const absl::Status first = CheckReady();
  was_ready_ = first.ok();
  on_readiness(first);
  journal_->PollReadiness([this, on_readiness](const absl::Status& status) {
    if (was_ready_.exchange(status.ok()) != status.ok()) {
      status.ok() ? spdlog::info("ready") : spdlog::warn("not ready: {}", MessageOf(status));
    }
    on_readiness(status);
  });
  journal_->Advertise(address);
}

void Database::BeginStop() {
  journal_->PollReadiness(nullptr);
  is_stopping_ = true;
}

absl::Status Database::CheckRunning() const {
  return is_stopping_ ? ServerIsStopping() : absl::OkStatus();
}

absl::StatusOr<CollectionInfo> Database::CreateCollection(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(ValidateSpec(spec));
  const NameLock lock(*this, spec.name);
  absl::StatusOr<CollectionInfo> info;
  while (true) {
    DUNLIN_RETURN_IF_ERROR(journal_->Locate(spec.name));
    if (const auto existing = PipelineOf(spec.name)) {
      info = CreateAgain(existing->collection(), spec);
      break;
    }
    info = Store(std::make_shared<StateMachine>(catalog_->Make(spec)));
    // Otherwise another server has just created it, and the two specs must be compared.
    if (!absl::IsAlreadyExists(info.status())) break;
  }
  if (info.ok()) spdlog::info("collection {} is open: {}", spec.name, DescribeSpace(spec));
  return info;
}

absl::StatusOr<CollectionInfo> Database::GetCollection(const Caller& caller,
                                                       std::string_view name) const {
  DUNLIN_RETURN_IF_ERROR(LocateFor(caller, name));
  const absl::StatusOr<Snapshot> newest = catalog_->GetSnapshot(name);
  if (!newest.ok()) return Explain(newest.status(), name);
  return newest->info();
}

absl::StatusOr<std::vector<CollectionInfo>> Database::ListCollections(const Caller& caller) const {
  DUNLIN_RETURN_IF_ERROR(journal_->RefreshCollections());
  if (caller.needs_current()) DUNLIN_RETURN_IF_ERROR(CheckReady());
  return catalog_->List();
}

absl::Status Database::DeleteCollection(std::string_view name) {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", name));
  const NameLock lock(*this, name);
  DUNLIN_RETURN_IF_ERROR(journal_->Delete(name));
  spdlog::info("collection {} is deleted", name);
  return absl::OkStatus();
}

absl::StatusOr<CollectionInfo> Database::ImportCollection(ReadPart read) {
  // Covers the collection's memory until it has a pipeline.
  Quota::Share reservation = admission_.NewReservation();
  Restorer restorer(*catalog_, std::nullopt, [&](const Collection& growing, const Batch& batch) {
    const Footprint now = growing.footprint();
    const std::string& name = growing.spec().name;
    reservation.Resize(now.bytes);
    if (admission_.Grow(reservation, name, now.objects, MaxGrowth(growing.spec(), batch)).ok()) {
      return absl::OkStatus();
    }
    return admission_.Grow(reservation, name, now.objects, growing.GrowthBy(batch));
  });
  for (v1::CollectionPart part;;) {
    DUNLIN_RETURN_IF_ERROR(CheckRunning());
    DUNLIN_ASSIGN_OR_RETURN(const bool found, read(part));
    if (!found) break;
    DUNLIN_RETURN_IF_ERROR(restorer.AddPart(part));
    // An early refusal spares the client the upload. The name is not locked yet, since the client
    // may stall.
    if (part.has_head()) DUNLIN_RETURN_IF_ERROR(CheckRoomFor(restorer.state_machine()->spec()));
  }
  DUNLIN_ASSIGN_OR_RETURN(std::shared_ptr<StateMachine> state_machine, restorer.Finish());
  const NameLock lock(*this, state_machine->spec().name);
  DUNLIN_RETURN_IF_ERROR(CheckRoomFor(state_machine->spec()));
  DUNLIN_ASSIGN_OR_RETURN(CollectionInfo info, Store(std::move(state_machine)));
  spdlog::info("collection {} is imported, at tick {}", info.spec.name, info.tick);
  return info;
}

absl::StatusOr<PendingWrite> Database::Submit(v1::UpdateRequest request, Quota::Share memory,
                                              std::shared_ptr<WriteChain> chain) {
  PendingWrite pending;
  pending.counters_ = &counters_;
  DUNLIN_ASSIGN_OR_RETURN(pending.pipeline_, FindPipeline(request.collection()));
  std::shared_ptr<LogRecord> record = LogRecord::OfBatch(std::move(request));
  if (is_durable()) record->Encode();
  // The parsed request now shows in resident memory. What stays borrowed is for applying it.
  memory.Resize(std::min(memory.size(), record->encoded_bytes()));
  pending.memory_ = std::move(memory);
  DUNLIN_ASSIGN_OR_RETURN(pending.write_,
                          pending.pipeline_->Submit(std::move(record), std::move(chain)));
  return pending;
}

std::shared_ptr<WritePipeline> Database::PipelineOf(std::string_view name) const {
  return std::static_pointer_cast<WritePipeline>(catalog_->FindEntry(name));
}

absl::StatusOr<std::shared_ptr<WritePipeline>> Database::FindPipeline(std::string_view name) const {
  if (auto pipeline = PipelineOf(name)) return pipeline;
  DUNLIN_RETURN_IF_ERROR(Locate(name));
  if (auto pipeline = PipelineOf(name)) return pipeline;
  return NoSuchCollection("collection", name);
}

absl::Status Database::Locate(std::string_view name) const {
  if (IsOpen(name) || !ValidateName("", name).ok()) return absl::OkStatus();
  return journal_->Locate(name);
}

absl::Status Database::LocateFor(const Caller& caller, std::string_view name) const {
  DUNLIN_RETURN_IF_ERROR(Locate(name));
  return caller.needs_current() ? journal_->CheckCurrent(name) : absl::OkStatus();
}

absl::Status Database::Explain(const absl::Status& error, std::string_view name) const {
  if (absl::IsNotFound(error)) DUNLIN_RETURN_IF_ERROR(journal_->CheckLoaded(name));
  return error;
}

absl::StatusOr<Quota::Share> Database::BorrowToPlan(std::string_view searched,
                                                    const AllObjects* centers) {
  uint64_t bytes = 0;
  if (centers != nullptr) {
    if (const auto source =
            PipelineOf(centers->collection.empty() ? searched : centers->collection)) {
      const std::shared_ptr<const Frame> frame = source->collection().Newest();
      // The searched collection's own objects are centers in place. Others are copied and sorted.
      const bool is_copied = !centers->collection.empty() || !centers->where.empty();
      bytes = frame->object_count() * (is_copied ? 32 + 16 * frame->spec.dimensions : 8);
    }
  }
  return admission_.Borrow(bytes);
}

absl::Status Database::CheckRoomFor(const CollectionSpec& spec) const {
  DUNLIN_RETURN_IF_ERROR(journal_->Locate(spec.name));
  if (!IsOpen(spec.name)) return admission_.CheckNew(spec, catalog_->size());
  return Error(absl::StatusCode::kAlreadyExists,
               "head.spec.name: {} exists; delete it, or import under another name",
               Quoted(spec.name));
}

absl::StatusOr<CollectionInfo> Database::Store(std::shared_ptr<StateMachine> state_machine) {
  {
    const absl::MutexLock lock(&mutex_);
    DUNLIN_RETURN_IF_ERROR(admission_.CheckNew(state_machine->spec(), catalog_->size() + storing_));
    ++storing_;
  }
  const absl::Cleanup stored = [this] {
    const absl::MutexLock lock(&mutex_);
    --storing_;
  };
  CollectionInfo info = state_machine->collection()->Newest()->info();
  DUNLIN_RETURN_IF_ERROR(journal_->Create(std::move(state_machine)));
  return info;
}

void Database::OnOpened(std::shared_ptr<StateMachine> state_machine, std::unique_ptr<Log> log) {
  auto pipeline =
      std::make_shared<WritePipeline>(std::move(state_machine), std::move(log), admission_);
  catalog_->FindOrAdd(pipeline->collection().spec().name, [&] { return pipeline; });
}

void Database::OnClosed(std::string_view name) { catalog_->Remove(name).IgnoreError(); }

void Database::OnChanged(std::string_view name) {
  if (const auto pipeline = PipelineOf(name)) pipeline->UpdateReservation();
}

}  // namespace dunlin::internal
