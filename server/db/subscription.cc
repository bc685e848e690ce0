#include "server/db/subscription.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "core/model/validate_query.h"

namespace dunlin::internal {
namespace {

const AllObjects* CentersOf(const WatchQuery& query) {
  return std::visit([](const auto& search) { return AllObjectsOf(search); }, query.query);
}

std::vector<std::string> CollectionsOf(std::string_view searched, const WatchQuery& query) {
  std::vector<std::string> names = {std::string(searched)};
  const AllObjects* const centers = CentersOf(query);
  if (centers != nullptr && !centers->collection.empty()) names.push_back(centers->collection);
  return names;
}

}  // namespace

absl::StatusOr<Subscription> Subscription::Begin(Database& database) {
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share slot, database.admission_.AdmitWatch());
  return Subscription(database, std::move(slot));
}

bool Subscription::MayWaitToOpen(std::string_view collection, const WatchQuery& query) const {
  return !std::ranges::all_of(CollectionsOf(collection, query),
                              [this](const std::string& name) { return database_->IsOpen(name); });
}

absl::Status Subscription::Open(std::string_view collection, const WatchQuery& query,
                                WatchOptions options) {
  collections_ = CollectionsOf(collection, query);
  for (const std::string& name : collections_) {
    DUNLIN_RETURN_IF_ERROR(database_->Locate(name));
    DUNLIN_RETURN_IF_ERROR(database_->journal_->CheckCurrent(name));
  }
  if (const auto* const within = std::get_if<WithinQuery>(&query.query)) {
    DUNLIN_RETURN_IF_ERROR(database_->admission_.CheckShapes(*within));
  }
  DUNLIN_RETURN_IF_ERROR(database_->BorrowToPlan(collection, CentersOf(query)).status());
  absl::StatusOr<WatchStream> stream =
      database_->catalog_->Watch(collection, query, std::move(options));
  if (!stream.ok()) return Explain(stream.status());
  stream_ = *std::move(stream);
  return absl::OkStatus();
}

absl::Status Subscription::Check() const {
  DUNLIN_RETURN_IF_ERROR(database_->CheckRunning());
  return database_->was_ready_ ? absl::OkStatus() : CheckReplica();
}

absl::StatusOr<std::shared_ptr<const WatchEvent>> Subscription::Next(
    std::chrono::nanoseconds timeout) {
  DUNLIN_RETURN_IF_ERROR(Check());
  if (!stream_) return absl::InternalError("the subscription is not open");
  absl::StatusOr<std::shared_ptr<const WatchEvent>> next = stream_->Next(timeout);
  if (!next.ok()) return Explain(next.status());
  if (const WatchEvent* const event = next->get()) {
    Counters& counters = database_->counters_;
    counters.CountMatches(event->matches);
    if (last_tick_ && event->tick > *last_tick_ + 1) {
      counters.skipped_ticks += event->tick - *last_tick_ - 1;
    }
    last_tick_ = event->tick;
  }
  return next;
}

absl::Status Subscription::CheckReplica() const {
  for (const std::string& name : collections_) {
    DUNLIN_RETURN_IF_ERROR(database_->journal_->CheckCurrent(name));
  }
  return absl::OkStatus();
}

absl::Status Subscription::Explain(const absl::Status& error) const {
  if (absl::IsNotFound(error)) DUNLIN_RETURN_IF_ERROR(CheckReplica());
  return error;
}

}  // namespace dunlin::internal
