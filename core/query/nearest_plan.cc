#include "core/query/nearest_plan.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>
#include <vector>

#include "core/exec/accelerator.h"
#include "core/geometry/metric.h"
#include "core/geometry/sphere.h"
#include "core/query/segment_nearest.h"
#include "core/search/kd/kd_search.h"
#include "core/search/nearest/group_search.h"
#include "core/search/nearest/radius_estimate.h"

namespace dunlin::internal {
namespace {

// How many nearby objects a density estimate covers: enough to represent a whole chunk of queries.
constexpr size_t kDensitySample = 1024;
constexpr size_t kSmallPlanNeighbors = kMaxK;

// Keeps the Shape::kind of rows that the device finishes distinct.
constexpr uint64_t kFinishedKind = 1 << 7;

// Keys from the device are not checked, so they must be ids that are sent on as they are.
bool SendsKeysAsTheyAre(const BoundQuery& bound) {
  const Output& output = bound.prepared->output;
  return !bound.searched->has_names() && !output.with_coordinates && output.with_fields.empty();
}

std::vector<Range> QueriesOfRows(const DeviceRows& found, Range some) {
  std::vector<Range> queries;
  for (uint32_t row = some.begin; row < some.end; ++row) {
    if (found.counts[row] == DeviceRows::kGaveUp) continue;
    queries.push_back({found.queries[row], found.queries[row] + 1});
  }
  return queries;
}

}  // namespace

NearestPlan::NearestPlan(BoundQuery bound_query, const std::shared_ptr<Changes>& changes,
                         Workers& workers)
    : RowPlan(std::move(bound_query), changes),
      nearest_(std::get<PreparedQuery::Nearest>(bound().prepared->search)),
      workers_(workers) {
  const ObjectIndex* const objects = bound().objects.get();
  const CenterSet& centers = *bound().centers;
  task_ = {.objects = objects ? &objects->tree() : nullptr,
           .centers = &centers.tree(),
           .selves = centers.member_positions(),
           .space = bound().frame->spec.space};
  if (nearest_.max_distance) {
    task_.squared_limit = SquaredLimit(task_.space, *nearest_.max_distance);
  }

  const size_t size = objects ? objects->tree().size() : bound().frame->object_count();
  size_t findable = size;
  const ObjectIndex* const with_centers =
      centers.all() ? centers.all() : &bound().searched->views.front().index();
  if (bound().has_own_centers() && with_centers == objects) {
    task_.self = centers.all() ? NearestTask::Self::kSamePosition : NearestTask::Self::kListed;
    findable -= std::min<size_t>(findable, 1);
  } else {
    drops_own_key_ = bound().has_own_centers();
  }
  task_.k = std::min<size_t>(nearest_.k + (drops_own_key_ ? 1 : 0), findable);

  Shape& shape = mutable_shape();
  shape.row_length = task_.k;
  shape.rows_per_chunk = RowsPerChunk(kChunkBytes, task_.k);
  shape.is_small = shape.rows <= kSmallPlanRows && shape.rows * task_.k <= kSmallPlanNeighbors;
  shape.kind = std::bit_width(task_.k) << 8 | task_.centers->dimensions;
  if (const Accelerator* const device = workers.accelerator(); device && objects && task_.k > 0) {
    shape.device_copy = &objects->device_copy();
    shape.is_finished_on_device =
        std::cmp_less_equal(workers.threads(), device->options().max_threads_to_finish_rows) &&
        changes == nullptr && SendsKeysAsTheyAre(bound());
    if (shape.is_finished_on_device) shape.kind |= kFinishedKind;
    device_rows_.emplace(task_, shape.rows);
  }
  if (dimensions() <= kMaxMortonDimensions || task_.k == 0) return;
  const size_t points =
      shape.rows * std::min(4 * (task_.k + kKdLeafSize) * KdCostFactor(dimensions()), size);
  shape.is_small = shape.is_small && points <= kSmallPlanObjects;
  if (objects && shape.rows > 1) task_.float32 = objects->Float32TreeFor(points, workers);
}

double NearestPlan::SparsenessAt(uint32_t query) const {
  const Tree& tree = *task_.objects;
  const Tree& centers = *task_.centers;
  const bool on_surface = task_.space == Space::kGeographic;
  return WithDimensions(tree.dimensions, [&](auto d) {
    return EstimateRadius<d()>(tree, centers.PointAt<d()>(query), kDensitySample, on_surface)
        .likely;
  });
}

absl::Status NearestPlan::SearchOnDevice(const DeviceBatch& batch) const {
  return shape().device_copy->get()->Search(task_, batch);
}

ResumePoint NearestPlan::Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                                WorkCounts& work) const {
  ResumePoint reached{.finished = SizeOf(job.queries)};
  if (job.answered == nullptr) {
    work = SearchOnCpu(job.queries, cancelled, rows);
  } else if (!device_rows_->Read(*job.answered, job.queries.front(), rows)) {
    reached.found_device_fault = true;
    work = SearchOnCpu(QueriesOfRows(*job.answered, job.queries.front()), cancelled, rows);
  }
  reached.deferred = rows.TakeDeferred();
  Finish(rows);
  return reached;
}

WorkCounts NearestPlan::SearchOnCpu(std::span<const Range> queries,
                                    const std::atomic<bool>& cancelled, Rows& rows) const {
  rows.Reset(SizeOf(queries), /*with_distances=*/true);
  rows.Reserve(SizeOf(queries) * task_.k);
  if (task_.objects == nullptr) {
    return SearchNearestInSegments(bound(), task_, queries, workers_, cancelled, rows);
  }
  const auto search = IsKdTree(*task_.objects) ? SearchNearestInKdTree : SearchNearest;
  return search(task_, queries, cancelled, rows);
}

void NearestPlan::Finish(Rows& rows) const {
  const bool is_geographic = task_.space == Space::kGeographic;
  if (!is_geographic && !nearest_.max_distance && !drops_own_key_) return;
  const std::span<const uint64_t> own_keys = bound().centers->labels();
  rows.RewriteEach([&](uint32_t query, std::span<uint64_t> keys, std::span<double> distances) {
    if (is_geographic && !keys.empty()) ChordsToMeters(distances, distances.back());
    size_t count = keys.size();
    if (nearest_.max_distance) {
      count = std::ranges::upper_bound(distances, *nearest_.max_distance) - distances.begin();
    }
    uint64_t* const kept_keys = rows.next_keys();
    double* const kept_distances = rows.next_distances();
    if (!drops_own_key_ && kept_keys == keys.data()) {
      rows.Append(query, count);
      return;
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      const bool is_own = drops_own_key_ && keys[i] == own_keys[query];
      kept_keys[kept] = keys[i];
      kept_distances[kept] = distances[i];
      kept += static_cast<size_t>(!is_own);
    }
    rows.Append(query, std::min<size_t>(kept, nearest_.k));
  });
}

}  // namespace dunlin::internal
