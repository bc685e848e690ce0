// Lets a command clean up after Ctrl-C or SIGTERM.
#pragma once

#include "absl/status/status.h"

namespace dunlin::internal {

// From now on the first SIGINT or SIGTERM is only recorded. A second one ends the process.
void DeferInterrupts();

// CANCELLED once a signal has been recorded.
absl::Status CheckNotInterrupted();

// Ends the process as the recorded signal would have, if there is one.
void ExitIfInterrupted();

}  // namespace dunlin::internal
