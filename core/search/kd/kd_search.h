// The batch kNN search for more than 3 dimensions.
#pragma once

#include <atomic>
#include <span>

#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Like SearchNearest (group_search.h), for a task whose trees are k-d trees.
//
// The queries of a few neighboring leaves walk the tree together (kd_walk.h), and each then orders
// its candidates in double. A query with too many ties for that gets a direct search, as do all
// queries of a task that has no Float32Tree.
WorkCounts SearchNearestInKdTree(const NearestTask& task, std::span<const Range> queries,
                                 const std::atomic<bool>& cancelled, Rows& rows);

}  // namespace dunlin::internal
