#pragma once

#include <cstddef>

namespace dunlin::internal {

// Prints two tables of the scans that the host orders for boxes among uniform 3-D points: by the
// order of the points, Morton or Hilbert, and by the scan length.
void PrintScanCounts(size_t objects);

}  // namespace dunlin::internal
