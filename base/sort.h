#pragma once

#include <tbb/parallel_sort.h>

#include <algorithm>

#include "base/parallel.h"

namespace dunlin::internal {

// For any values with an order. It uses threads as ParallelFor does.
template <typename Values>
void SortInParallel(Values& values) {
  if (values.size() <= kObjectGrain) {
    std::ranges::sort(values);
  } else {
    tbb::parallel_sort(values.begin(), values.end());
  }
}

}  // namespace dunlin::internal
