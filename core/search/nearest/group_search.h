#pragma once

#include <atomic>
#include <span>

#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Appends a row for each of the task's `queries`, or for only some once `cancelled` is set. `rows`
// has room for them all. The task has 2 or 3 dimensions.
//
// The queries of one leaf share a single walk of the tree, which gathers their neighborhood. Each
// then guesses its radius and keeps the candidates within it; their keys are sorted, and the first
// k measured in double. Guesses affect only speed: a query that they do not suit moves to another
// group, and in the end to a direct search.
WorkCounts SearchNearest(const NearestTask& task, std::span<const Range> queries,
                         const std::atomic<bool>& cancelled, Rows& rows);

}  // namespace dunlin::internal
