// Range queries on a device, after the hybrid tree of Kim and Nam: the host walks the nodes, and
// the device tests runs of the sorted points.
//
// At each leaf on a shape's boundary, the walk requests a scan of a fixed length and continues
// after the scan's end, so no two scans overlap. Unlike the paper's walk, it does not restart from
// the root, and so needs no leaf number that means "done". Subtrees inside the shape need no scan.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "core/exec/device.h"
#include "core/search/range/within_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The points per scan for a query with about this many hits. With longer scans, the host visits
// fewer nodes and the device gets more blocks.
uint32_t ScanLengthFor(double hits);

// Appends the scans of one query, and the ranges that need no scan, in position order. Only their
// `range` and `is_inside` are set. This function and the next two require HasCartesianShapes(task).
void PlanScans(const WithinTask& task, uint32_t query, uint32_t scan_length,
               std::vector<DeviceRows::Piece>& pieces, WorkCounts& work);

// Answers the batch in one slice. Once its rows have reached the batch's `max_bytes`, the remaining
// queries are marked kGaveUp.
absl::Status ScanOnDevice(const WithinTask& task, const DeviceIndex& index,
                          const DeviceBatch& batch);

// Like SearchWithin, but reads the hits from the device's result. `some` holds row numbers of
// `scanned`.
ResumePoint ReadScans(const WithinTask& task, const DeviceRows& scanned,
                      std::span<const Range> some, uint32_t from, Rows& rows);

}  // namespace dunlin::internal
