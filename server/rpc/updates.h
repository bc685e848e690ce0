// The two RPCs that write batches.
#pragma once

#include "absl/status/status.h"
#include "server/db/database.h"
#include "server/rpc/call.h"

namespace dunlin::internal {

absl::Status ServeUpdate(Database& database, Call& call);

// If the database is durable, this reads ahead of its responses, so that one stream's batches share
// commits. When the server stops, the stream ends before its next batch.
absl::Status ServeStreamUpdates(Database& database, Call& call);

}  // namespace dunlin::internal
