#include "core/query/within_plan.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/exec/hybrid_scan.h"
#include "core/geometry/sphere.h"
#include "core/query/result_batches.h"
#include "core/query/segment_within.h"
#include "core/search/range/range_search.h"
#include "core/search/range/selectivity.h"

namespace dunlin::internal {
namespace {

// The most queries sampled to estimate a batch's row length. An estimate costs half as much as a
// small query.
constexpr size_t kMaxSampleSize = 32;
constexpr size_t kRowsPerSample = 8;
// A count skips the objects deep inside a shape, which makes it about this many times cheaper.
constexpr size_t kCountingSpeedup = 16;
// Block bounds are used only up to this many hits per box. A larger box contains most of its leaves
// entirely, and those need no test.
constexpr size_t kMaxHitsByBlocks = 16384;
constexpr size_t kEdgesOfSimplePolygon = 256;
// Keeps the Shape::kind of range queries distinct from that of kNN queries.
constexpr uint64_t kWithinKind = 1 << 16;

}  // namespace

WithinPlan::WithinPlan(BoundQuery bound_query, const std::shared_ptr<Changes>& changes,
                       Workers& workers)
    : RowPlan(std::move(bound_query), changes) {
  const PreparedQuery& prepared = *bound().prepared;
  const auto& within = std::get<PreparedQuery::Within>(prepared.search);
  if (bound().objects == nullptr) scopes_ = ScopesOf(*bound().searched, prepared.where);
  const ObjectIndex& objects = bound().objects ? *bound().objects : scopes_.front().index();
  // Limits both a chunk and its last row, so a chunk may hold up to twice this many entries.
  const size_t entries = kChunkBytes * 3 / 4 / EntryBytes(bound());
  task_ = {.kind = within.kind,
           .space = bound().frame->spec.space,
           .objects = &TreeForShapes(objects, within.kind),
           .centers = &bound().centers->tree(),
           .limits = within.limits,
           .corners = within.corners,
           .polygons = within.polygons,
           // Changes are found by comparing whole rows.
           .count_only = prepared.count_only && changes == nullptr,
           .with_distances = !prepared.output.omit_distances,
           .chunk_entries = entries,
           .row_entries = changes == nullptr ? entries : SIZE_MAX};
  if (bound().has_own_centers()) task_.own_keys = bound().centers->labels();
  ShapeFromSample(workers);
  if (within.kind == WithinTask::Kind::kBoxes && shape().row_length <= kMaxHitsByBlocks &&
      bound().objects && !IsKdTree(objects.tree())) {
    task_.blocks =
        objects.BlocksFor(shape().rows * (2 * shape().row_length + 3 * kMaxLeafSize), workers);
  }
}

void WithinPlan::ShapeFromSample(Workers& workers) {
  Shape& shape = mutable_shape();
  const size_t sampled = shape.rows <= kSmallPlanRows
                             ? shape.rows
                             : std::min(shape.rows / kRowsPerSample, kMaxSampleSize);
  HitEstimate sum;
  for (size_t i = 0; i < sampled; ++i) {
    const HitEstimate hits =
        EstimateHits(task_, QueryOfRow((2 * i + 1) * shape.rows / (2 * sampled)));
    sum = {.likely = sum.likely + hits.likely, .most = sum.most + hits.most};
  }
  // The first segment has most of the objects, and stands for the others. Rows are resumed by
  // position, so each scope must choose its index before the search begins.
  for (SegmentScope& scope : scopes_) {
    const double share = sum.likely / static_cast<double>(sampled * task_.objects->size() + 1);
    const auto tests = share * static_cast<double>(shape.rows * scope.index().tree().size());
    if (scope.CountTests(static_cast<size_t>(tests))) scope.UseSubset(workers);
  }
  shape.row_length = static_cast<size_t>(sum.likely) / std::max<size_t>(sampled, 1) + 1;
  // Aims below the chunk's limit, so that few jobs overflow and leave a tiny follow-up job.
  shape.rows_per_chunk = RowsPerChunk(kChunkBytes * 5 / 8,
                                      shape.row_length / (task_.count_only ? kCountingSpeedup : 1));
  if (bound().objects && HasCartesianShapes(task_)) {
    shape.device_copy = &bound().objects->device_copy();
  }
  // The test of one point may take every edge of a polygon.
  size_t edges = kEdgesOfSimplePolygon;
  for (const PreparedPolygon& polygon : task_.polygons) {
    edges = std::max(edges, polygon.edge_count());
  }
  shape.is_small =
      shape.rows <= kSmallPlanRows && sum.most * edges <= kSmallPlanObjects * kEdgesOfSimplePolygon;
  shape.kind = (static_cast<uint64_t>(task_.kind) + 1) * kWithinKind |
               std::bit_width(shape.row_length) << 8 | task_.objects->dimensions;
}

double WithinPlan::SparsenessAt(uint32_t query) const { return -EstimateHits(task_, query).likely; }

absl::Status WithinPlan::SearchOnDevice(const DeviceBatch& batch) const {
  return ScanOnDevice(task_, *shape().device_copy->get(), batch);
}

ResumePoint WithinPlan::Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                               WorkCounts& work) const {
  ResumePoint reached;
  if (bound().objects == nullptr) {
    reached =
        SearchWithinSegments(task_, scopes_, job.queries, job.resume_at, cancelled, rows, work);
  } else if (job.answered == nullptr) {
    reached = SearchWithin(task_, job.queries, job.resume_at, cancelled, rows, work);
  } else {
    reached = ReadScans(task_, *job.answered, job.queries, job.resume_at, rows);
  }
  if (task_.space == Space::kGeographic && task_.with_distances) {
    double limit = 0;
    for (const uint32_t query : rows.queries()) limit = std::max(limit, task_.LimitOf(query));
    ChordsToMeters(rows.distances(), std::sqrt(limit));
  }
  return reached;
}

}  // namespace dunlin::internal
