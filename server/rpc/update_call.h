// The two RPCs that write batches.
#pragma once

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/db/database.h"
#include "server/rpc/call.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

absl::Status ServeUpdate(Call& call, Registry& registry, Metrics& metrics);

// With a durable journal it reads ahead of its responses, so that one stream's batches share
// commits. An error from `check_running` ends it before the next batch.
absl::Status ServeUpdateStream(Call& call, Registry& registry, Metrics& metrics,
                               absl::FunctionRef<absl::Status()> check_running);

}  // namespace dunlin::internal
