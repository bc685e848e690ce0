#include "core/query/nearest_plan.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

#include "core/geometry/metric.h"
#include "core/geometry/sphere.h"
#include "core/query/segment_nearest.h"
#include "core/search/kd/kd_search.h"
#include "core/search/nearest/group_search.h"
#include "core/search/nearest/radius_estimate.h"
#include "core/search/nearest/row_finisher.h"

namespace dunlin::internal {
namespace {

// How many nearby objects a density estimate covers: enough to represent a whole chunk of queries.
constexpr size_t kDensitySample = 1024;
constexpr size_t kSmallPlanNeighbors = kMaxK;

void MeasureDeviceRows(const NearestTask& task, const DeviceRows& found, Range range, Rows& rows) {
  for (size_t row = range.begin; row < range.end; ++row) {
    if (found.counts[row] == DeviceRows::kGaveUp) continue;
    const auto position_of = [positions = &found.positions[row * task.k]](size_t rank) {
      return positions[rank];
    };
    WithDimensions(task.centers->dimensions, [&](auto d) {
      MeasureRow<d()>(task, found.queries[row], found.counts[row], position_of, rows);
    });
  }
}

}  // namespace

NearestPlan::NearestPlan(BoundQuery bound_query, std::shared_ptr<Changes> changes, Workers& workers)
    : RowPlan(std::move(bound_query), std::move(changes)),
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
  shape.can_use_device = objects != nullptr && objects->on_device() != nullptr && task_.k > 0;
  shape.is_small = shape.rows <= kSmallPlanRows && shape.rows * task_.k <= kSmallPlanNeighbors;
  shape.kind = std::bit_width(task_.k) << 8 | task_.centers->dimensions;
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

absl::Status NearestPlan::SearchOnDevice(size_t /*max_bytes*/, const std::atomic<bool>& cancelled,
                                         DeviceRows& rows, DeviceWork& work) const {
  return bound().objects->on_device()->Search(task_, cancelled, rows, work);
}

ResumePoint NearestPlan::Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                                WorkCounts& work) const {
  const size_t count = SizeOf(job.queries);
  rows.Reset(count, /*with_distances=*/true);
  rows.Reserve(count * task_.k);
  if (task_.objects == nullptr) {
    work = SearchNearestInSegments(bound(), task_, job.queries, workers_, cancelled, rows);
  } else if (job.answered == nullptr) {
    const auto search = IsKdTree(*task_.objects) ? SearchNearestInKdTree : SearchNearest;
    work = search(task_, job.queries, cancelled, rows);
  } else {
    for (const Range range : job.queries) MeasureDeviceRows(task_, *job.answered, range, rows);
  }
  Finish(rows);
  return {.finished = count};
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
