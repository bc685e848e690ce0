// The CPU's search for batches of range queries: balls, boxes and polygons.
#pragma once

#include <atomic>
#include <cstdint>
#include <span>

#include "core/search/range/within_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Fills `rows` with the rows of `queries`, in order, until the chunk is full, the turn is over or
// `cancelled` is set. The first query resumes at tree position `from`.
//
// Each query walks the tree, takes the subtrees inside its shape untested, and scans the leaves on
// its boundary. Small shapes that lie close together share one walk.
ResumePoint SearchWithin(const WithinTask& task, std::span<const Range> queries, uint32_t from,
                         const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work);

}  // namespace dunlin::internal
