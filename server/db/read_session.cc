#include "server/db/read_session.h"

#include <chrono>
#include <utility>

#include "base/status.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "server/db/log/parts.h"

namespace dunlin::internal {
namespace {

// How often a read that waits checks that its client still wants it.
constexpr auto kCancellationPoll = std::chrono::milliseconds(20);

}  // namespace

absl::StatusOr<ReadSession> ReadSession::Begin(Database& database, const Caller& caller) {
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share slot, database.admission_.AdmitQuery());
  return ReadSession(database, caller, std::move(slot));
}

absl::Status ReadSession::GetObjects(const WantedTick& wanted, const std::optional<Ids>& ids,
                                     absl::FunctionRef<absl::Status(const Objects&)> visit) {
  const auto validate = [&](const Snapshot& newest) {
    return ValidateIds(newest.info().spec, "ids", ids.value_or(Ids()));
  };
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, AwaitTick(wanted, validate));
  DUNLIN_RETURN_IF_ERROR(database_->admission_.CheckMemory());
  return snapshot.GetObjects(ids, visit);
}

absl::Status ReadSession::Search(const WantedTick& wanted, const NearestQuery& query,
                                 Quota::Share memory, VisitMatches visit) {
  const auto start = [&](const Snapshot& snapshot) { return snapshot.Nearest(query); };
  return Search(wanted, AllObjectsOf(query), start, std::move(memory), visit);
}

absl::Status ReadSession::Search(const WantedTick& wanted, const WithinQuery& query,
                                 Quota::Share memory, VisitMatches visit) {
  DUNLIN_RETURN_IF_ERROR(database_->admission_.CheckShapes(query));
  const auto start = [&](const Snapshot& snapshot) { return snapshot.Within(query); };
  return Search(wanted, AllObjectsOf(query), start, std::move(memory), visit);
}

absl::Status ReadSession::Search(const WantedTick& wanted, const AllObjects* centers,
                                 StartSearch start, Quota::Share memory, VisitMatches visit) {
  DUNLIN_ASSIGN_OR_RETURN(const std::optional<Snapshot> held,
                          AwaitCenters(wanted.collection, centers));
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, AwaitTick(wanted, [&](const Snapshot& newest) {
                            return start(newest).status();
                          }));
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share plan_memory,
                          database_->BorrowToPlan(wanted.collection, centers));
  DUNLIN_ASSIGN_OR_RETURN(MatchStream stream, start(snapshot));
  // What the request and the plan took shows in resident memory from here on.
  plan_memory.Resize(0);
  memory.Resize(0);
  while (true) {
    while (!stream.WaitFor(kCancellationPoll)) DUNLIN_RETURN_IF_ERROR(caller_->CheckWanted());
    const std::shared_ptr<const Matches> matches = stream.Next();
    if (matches == nullptr) return absl::OkStatus();
    database_->counters_.CountMatches(*matches);
    const bool is_last = stream.IsDone();
    DUNLIN_RETURN_IF_ERROR(visit(matches, is_last));
    if (is_last) return absl::OkStatus();
  }
}

absl::Status ReadSession::Export(std::string_view collection,
                                 absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit) {
  DUNLIN_RETURN_IF_ERROR(database_->LocateFor(*caller_, collection));
  DUNLIN_ASSIGN_OR_RETURN(std::shared_ptr<WritePipeline> pipeline,
                          database_->FindPipeline(collection));
  // A checkpoint copies the open tick's columns, which are a small part of the footprint.
  DUNLIN_ASSIGN_OR_RETURN(
      Quota::Share memory,
      database_->admission_.Borrow(pipeline->state_machine().footprint().bytes / 8));
  DUNLIN_ASSIGN_OR_RETURN(const StateCheckpoint state, pipeline->state_machine().TakeCheckpoint());
  // A slow client must not keep a deleted collection alive.
  pipeline.reset();
  memory.Resize(0);
  return ForEachPart(state, visit);
}

absl::StatusOr<std::shared_ptr<const Frame>> ReadSession::NewestFrame(std::string_view collection) {
  DUNLIN_RETURN_IF_ERROR(database_->admission_.CheckMemory());
  DUNLIN_ASSIGN_OR_RETURN(const auto found, database_->catalog_->Find(collection));
  auto frame = std::make_shared<Frame>(*found->Newest());
  frame->objects = std::make_shared<ObjectSet>(
      *frame->objects->Flattened(frame->spec, *database_->catalog_->workers()));
  return frame;
}

absl::StatusOr<Snapshot> ReadSession::AwaitTick(
    const WantedTick& wanted, absl::FunctionRef<absl::Status(const Snapshot&)> validate) const {
  const auto& [name, min_tick, at_tick] = wanted;
  if (at_tick && *at_tick < min_tick) {
    return InvalidArgument("at_tick: {} is below the min_tick of {}", *at_tick, min_tick);
  }
  DUNLIN_RETURN_IF_ERROR(database_->LocateFor(*caller_, name));
  const Catalog& catalog = *database_->catalog_;
  for (bool is_validated = false;; is_validated = true) {
    absl::StatusOr<Snapshot> snapshot =
        at_tick ? catalog.GetSnapshotAt(name, *at_tick, kCancellationPoll)
                : catalog.GetSnapshot(name, min_tick, kCancellationPoll);
    if (snapshot.ok()) return snapshot;
    if (!absl::IsDeadlineExceeded(snapshot.status())) {
      return database_->Explain(snapshot.status(), name);
    }
    if (const auto newest = catalog.GetSnapshot(name); newest.ok() && !is_validated) {
      DUNLIN_RETURN_IF_ERROR(validate(*newest));
    }
    DUNLIN_RETURN_IF_ERROR(caller_->CheckWanted());
    DUNLIN_RETURN_IF_ERROR(database_->CheckRunning());
    DUNLIN_RETURN_IF_ERROR(database_->journal_->CheckCurrent(name));
  }
}

absl::StatusOr<std::optional<Snapshot>> ReadSession::AwaitCenters(std::string_view searched,
                                                                  const AllObjects* centers) const {
  if (centers == nullptr || centers->collection.empty() || centers->collection == searched) {
    return std::nullopt;
  }
  DUNLIN_RETURN_IF_ERROR(database_->LocateFor(*caller_, centers->collection));
  // If the collection does not exist, the search says so, and names the right field.
  if (!centers->at_tick || !database_->IsOpen(centers->collection)) return std::nullopt;
  DUNLIN_ASSIGN_OR_RETURN(
      Snapshot held, AwaitTick({.collection = centers->collection, .at_tick = centers->at_tick},
                               [](const Snapshot& /*newest*/) { return absl::OkStatus(); }));
  return held;
}

}  // namespace dunlin::internal
