// Errors that several parts of the server must word alike.
#pragma once

#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace dunlin::internal {

// Runs `step`. If it throws, logs the exception and returns it as a status.
absl::Status RunCatching(absl::FunctionRef<absl::Status()> step);

// These two are UNAVAILABLE, with a payload under kUnavailableTrailer that tells a client why.
absl::Status ServerIsStopping();
// `why` continues the sentence "this replica ...".
absl::Status ReplicaRefusal(std::string_view why);

}  // namespace dunlin::internal
