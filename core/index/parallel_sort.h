#pragma once

#include <cstdint>
#include <span>

namespace dunlin::internal {

// Sorts ascending: radix passes from the top until pieces fit a core's cache, then Highway's
// vectorized quicksort on each piece. Takes as much scratch memory again as `values`.
void ParallelSort(std::span<uint64_t> values);

}  // namespace dunlin::internal
