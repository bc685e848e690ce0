// The self-check that a device must pass before an engine uses it.
#pragma once

#include "absl/status/status.h"
#include "core/exec/device.h"

namespace dunlin::internal {

// Makes the device index and search a known workload, and compares its answers with the CPU's.
// Returns DATA_LOSS if they differ.
absl::Status CheckDevice(const Device& device);

}  // namespace dunlin::internal
