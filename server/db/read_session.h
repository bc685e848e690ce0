#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/db/database.h"

namespace dunlin::internal {

// Which tick of which collection a read is to be answered from.
struct WantedTick {
  std::string_view collection;
  // The newest tick, once that is `min_tick` or later; or exactly `at_tick`, if that is set.
  uint64_t min_tick = 0;
  std::optional<uint64_t> at_tick;
};

// One client's read of a Database. It counts toward --max-queries while it exists. Its methods wait
// for the tick, hold the read to the limits, and pass the answer to `visit` a chunk at a time. An
// error from `visit` ends the read. For one thread at a time.
class ReadSession {
 public:
  using VisitMatches =
      absl::FunctionRef<absl::Status(const std::shared_ptr<const Matches>&, bool is_last)>;

  // RESOURCE_EXHAUSTED if too many are in progress. Both arguments must outlive the session.
  static absl::StatusOr<ReadSession> Begin(Database& database, const Caller& caller);

  // All objects if `ids` is unset.
  absl::Status GetObjects(const WantedTick& wanted, const std::optional<Ids>& ids,
                          absl::FunctionRef<absl::Status(const Objects&)> visit);
  // `memory` is what AdmitRequest gave for the query. It is released once the search has started.
  absl::Status Search(const WantedTick& wanted, const NearestQuery& query, Quota::Share memory,
                      VisitMatches visit);
  absl::Status Search(const WantedTick& wanted, const WithinQuery& query, Quota::Share memory,
                      VisitMatches visit);
  absl::Status Export(std::string_view collection,
                      absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit);
  // The newest tick of an open collection as one flat segment, for a reader that walks its tree.
  absl::StatusOr<std::shared_ptr<const Frame>> NewestFrame(std::string_view collection);

 private:
  using StartSearch = absl::FunctionRef<absl::StatusOr<MatchStream>(const Snapshot&)>;

  ReadSession(Database& database, const Caller& caller, Quota::Share slot)
      : database_(&database), caller_(&caller), slot_(std::move(slot)) {}

  absl::Status Search(const WantedTick& wanted, const AllObjects* centers, StartSearch start,
                      Quota::Share memory, VisitMatches visit);
  // If the tick does not come at once, `validate` tries the request on the newest tick, so that a
  // bad request fails now and not after the wait.
  absl::StatusOr<Snapshot> AwaitTick(
      const WantedTick& wanted, absl::FunctionRef<absl::Status(const Snapshot&)> validate) const;
  // If the centers are another collection's objects at a given tick, waits for that tick. Holding
  // the result keeps the tick available to the search.
  absl::StatusOr<std::optional<Snapshot>> AwaitCenters(std::string_view searched,
                                                       const AllObjects* centers) const;

  Database* database_;
  const Caller* caller_;
  Quota::Share slot_;
};

}  // namespace dunlin::internal
