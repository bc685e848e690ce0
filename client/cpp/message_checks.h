// What the client checks itself. All else is left to the server, which knows the collection.
#pragma once

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Protobuf sends only strings that are UTF-8, and a map only one value for a key. Refusing the rest
// here gives the error a place and a value.
absl::Status CheckSendable(const CollectionSpec& spec);
absl::Status CheckSendable(const Batch& batch);
absl::Status CheckSendable(const NearestQuery& query);
absl::Status CheckSendable(const WithinQuery& query);

// Whether every row of a response lies within its columns.
absl::Status CheckColumns(const Objects& objects);
absl::Status CheckColumns(const Matches& matches);

}  // namespace dunlin::internal
