#pragma once

#include "core/exec/device.h"
#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

// Adds the counters of a search's kernels, once downloaded, to the host's statistics.
inline void AddTotals(const SearchTotals& totals, DeviceWork& work) {
  work.leaves_visited += totals.leaves_visited;
  work.objects_examined += totals.objects_examined;
  work.float_distances += totals.float_distances;
  work.double_distances += totals.double_distances;
}

}  // namespace dunlin::internal::gpu
