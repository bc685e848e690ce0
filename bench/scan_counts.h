#pragma once

#include <cstddef>

namespace dunlin::internal {

// Prints two tables of the scans that the host plans for box queries among uniform 3-D points. The
// first compares Morton and Hilbert order, and the second compares scan lengths.
void PrintScanCounts(size_t objects);

}  // namespace dunlin::internal
