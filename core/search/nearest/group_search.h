// The batch kNN search for 2 and 3 dimensions.
#pragma once

#include <atomic>
#include <span>

#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Appends a row for each of the task's `queries` that it does not defer, or for only some once
// `cancelled` is set. `rows` must have room for them all. The task must have 2 or 3 dimensions.
//
// The queries of one leaf share a single walk of the tree, which gathers their neighborhood. Each
// query then guesses its radius and keeps the candidates within it. Their sort keys are sorted, and
// the first k are measured in double. Guesses affect only speed: a query whose window was too small
// is retried with a larger one, and in the end gets a direct search.
WorkCounts SearchNearest(const NearestTask& task, std::span<const Range> queries,
                         const std::atomic<bool>& cancelled, Rows& rows);

}  // namespace dunlin::internal
