// The kernel of range queries, which tests runs of consecutive points against balls and boxes.
#pragma once

#include <cstdint>

#include "core/exec/scans.h"
#include "gpu/runtime/kernel_types.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// Launches one thread block for each of `blocks`. ScanBlock describes `shapes` and `masks`.
void ScanRuns(Launcher launcher, const Columns& objects, const double* shapes,
              const ScanBlock* blocks, uint32_t block_count, uint32_t* masks);

}  // namespace dunlin::internal::gpu
