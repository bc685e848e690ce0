#pragma once

#include <cstdint>
#include <string_view>

#include "absl/status/status.h"
#include "server/db/database.h"
#include "server/rpc/call.h"

namespace dunlin::internal {

// The parts of a WatchRequest that are not in its WatchQuery.
std::string_view CollectionOf(const v1::WatchRequest& request);
uint64_t MinTickOf(const v1::WatchRequest& request);

// Whether one side of a WatchEvent has rows or missing ids. If not, the response leaves it unset.
inline bool HasRows(const Matches& side) { return !side.counts.empty() || !side.missing.empty(); }

// Serves a Watch on the calling thread. gRPC has too many watches to give each a thread, and uses
// server/grpc/watch_call.h instead.
absl::Status ServeWatch(Database& database, Call& call);

}  // namespace dunlin::internal
