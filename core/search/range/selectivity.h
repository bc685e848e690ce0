// Estimates the number of hits of a range query without running it.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/search/range/within_task.h"

namespace dunlin::internal {

struct HitEstimate {
  double likely = 0;
  // An upper bound.
  size_t most = 0;
};

// Estimates how many objects lie in a query's shape, from a few dozen of the highest nodes that the
// shape intersects. Only speed depends on the result.
HitEstimate EstimateHits(const WithinTask& task, uint32_t query);

}  // namespace dunlin::internal
