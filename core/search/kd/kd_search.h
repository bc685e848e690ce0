#pragma once

#include <atomic>
#include <span>

#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// As SearchNearest, in a k-d tree.
//
// The queries of a few neighboring leaves walk the tree together (kd_walk.h), and each then orders
// its candidates in double. One with too many ties for that gets a direct search, and so do all of
// a task that has no rough tree.
WorkCounts SearchNearestInKdTree(const NearestTask& task, std::span<const Range> queries,
                                 const std::atomic<bool>& cancelled, Rows& rows);

}  // namespace dunlin::internal
