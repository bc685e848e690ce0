#pragma once

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace dunlin::internal {

// Logs what `step` throws, and returns that as a status.
absl::Status RunCatching(absl::FunctionRef<absl::Status()> step);

}  // namespace dunlin::internal
