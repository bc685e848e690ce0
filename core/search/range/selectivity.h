#pragma once

#include <cstddef>
#include <cstdint>

#include "core/search/range/within_task.h"

namespace dunlin::internal {

struct HitEstimate {
  double likely = 0;
  // Never exceeded.
  size_t most = 0;
};

// How many objects lie in a query's shape, from a few dozen nodes near the top of those that it
// meets. Only speed depends on the result.
HitEstimate EstimateHits(const WithinTask& task, uint32_t query);

}  // namespace dunlin::internal
