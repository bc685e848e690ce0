#pragma once

#include <atomic>
#include <cstdint>
#include <span>

#include "core/query/segment_scope.h"
#include "core/search/range/within_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The tree of `index` in which shapes of this kind are tested.
inline const Tree& TreeForShapes(const ObjectIndex& index, WithinTask::Kind kind) {
  return kind == WithinTask::Kind::kBalls ? index.tree() : index.lon_lat_tree();
}

// Like SearchWithin, but each row has the hits of all `scopes`. Their positions are numbered one
// scope after another, for `from` and the result. `task.objects` only gives the dimensions.
ResumePoint SearchWithinSegments(const WithinTask& task, std::span<const SegmentScope> scopes,
                                 std::span<const Range> queries, uint32_t from,
                                 const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work);

}  // namespace dunlin::internal
