// The checks that the client makes on requests and responses. All other validation is left to the
// server, which knows the collection.
#pragma once

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Protobuf sends only strings that are UTF-8, and a map only one value for a key. Checking that
// here lets the error name the offending field and value.
absl::Status CheckSendable(const CollectionSpec& spec);
absl::Status CheckSendable(const Batch& batch);
absl::Status CheckSendable(const NearestQuery& query);
absl::Status CheckSendable(const WithinQuery& query);

// INTERNAL unless a response's columns have consistent lengths, so that its rows are safe to index.
absl::Status CheckColumns(const Objects& objects);
absl::Status CheckColumns(const Matches& matches);

}  // namespace dunlin::internal
