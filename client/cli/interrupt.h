// Lets a command clean up after Ctrl-C or SIGTERM.
#pragma once

#include "absl/status/status.h"

namespace dunlin::internal {

// From now on the first such signal is only noted. A second one ends the process.
void DeferInterrupts();

// CANCELLED once one has been noted.
absl::Status CheckNotInterrupted();

// Ends the process as the noted signal would have, if there is one.
void ExitIfInterrupted();

}  // namespace dunlin::internal
