#pragma once

#include <tbb/parallel_sort.h>

#include <algorithm>

#include "base/parallel.h"

namespace dunlin::internal {

// Sorts `values` by operator<. Like ParallelFor, it uses the caller's TBB arena, and only the
// calling thread for a small input.
template <typename Values>
void SortInParallel(Values& values) {
  if (values.size() <= kObjectGrain) {
    std::ranges::sort(values);
  } else {
    tbb::parallel_sort(values.begin(), values.end());
  }
}

}  // namespace dunlin::internal
