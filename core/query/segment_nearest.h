#pragma once

#include <atomic>
#include <span>

#include "core/query/bound_query.h"
#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Appends the rows of kNN `queries`, searching the segments of `bound` one after another. The k-th
// distance so far limits the search of each next segment, so most of the work is in the first.
// `task.objects` is not used, and no query's own object is left out.
WorkCounts SearchNearestInSegments(const BoundQuery& bound, const NearestTask& task,
                                   std::span<const Range> queries, Workers& workers,
                                   const std::atomic<bool>& cancelled, Rows& rows);

}  // namespace dunlin::internal
