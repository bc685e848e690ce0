#include "core/search/shape_groups.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "core/search/shapes.h"

namespace dunlin::internal {
namespace {

// Covers the rounding in a window that is just wide enough for a radius.
constexpr double kRadiusHeadroom = 1.01;
// Such a ball holds everything, and leaves a window no scale.
constexpr double kMaxWindowRadius = 1e100;

// The window of boxes reaches this share of its width beyond them. Its coordinates then stay below
// 41, where the rounding of a corner, a point, a center and their differences sums to under 2^-16.
constexpr double kBoxMargin = 1.0 / 128;
constexpr float kBoxError = 0x1p-14F;

// Beyond this many points around a group, scanning the leaves of each shape takes less time.
template <size_t D>
constexpr size_t MaxNeighborsOf(size_t queries) {
  return 256 + 24 * (D - 1) * queries;
}

}  // namespace

template <size_t D>
ShapeGroups<D>::ShapeGroups(const WithinTask& task, RowWriter<D>& writer, WorkCounts& work)
    : task_(task),
      writer_(writer),
      work_(work),
      // A shape needs all of a pile, so one that is cut short must be too large.
      neighborhood_(*task.objects, MaxNeighborsOf<D>(kMaxLeafSize) + 1,
                    MaxNeighborsOf<D>(kMaxLeafSize), work),
      batch_{.are_boxes = task.kind == WithinTask::Kind::kBoxes,
             .has_own_keys = !task.own_keys.empty()} {}

template <size_t D>
bool ShapeGroups<D>::Search(Range group) {
  if (task_.objects->size() == 0) return false;
  if (!(batch_.are_boxes ? GatherForBoxes(group) : GatherForBalls(group))) return false;
  while (group.size() > 0 && !writer_.is_full()) {
    const Range some{group.begin, std::min(group.begin + kShapesPerBatch, group.end)};
    batch_.are_boxes ? FocusOnBoxes(some) : FocusOnBalls(some);
    SearchBatch(some);
    group.begin = some.end;
  }
  return true;
}

template <size_t D>
bool ShapeGroups<D>::GatherForBalls(Range group) {
  auto box = Box<D>::Empty();
  double limit = 0;
  for (uint32_t query = group.begin; query < group.end; ++query) {
    box.Include(task_.centers->PointAt<D>(query));
    limit = std::max(limit, task_.LimitOf(query));
  }
  const double radius =
      kRadiusHeadroom * std::max({std::sqrt(limit), Neighborhood<D>::kMinRadius,
                                  box.Extent(box.WidestAxis()) / 2 / Neighborhood<D>::kMaxSpread});
  return radius <= kMaxWindowRadius &&
         neighborhood_.Gather(box, radius, MaxNeighborsOf<D>(group.size()));
}

template <size_t D>
bool ShapeGroups<D>::GatherForBoxes(Range group) {
  auto all = Box<D>::Empty();
  for (uint32_t query = group.begin; query < group.end; ++query)
    all.Include(BoxOf<D>(task_, query));
  // The center is rounded, and may lie at one end of a box only a few doubles wide.
  const Point<D> center = all.Center();
  double half_extent = Neighborhood<D>::kMinRadius / kBoxMargin;
  for (size_t axis = 0; axis < D; ++axis) {
    half_extent =
        std::max({half_extent, center[axis] - all.low[axis], all.high[axis] - center[axis]});
  }
  return neighborhood_.Gather(all, 2 * half_extent * kBoxMargin, MaxNeighborsOf<D>(group.size()));
}

template <size_t D>
void ShapeGroups<D>::FocusOnBalls(Range queries) {
  const double squared_scale = neighborhood_.scale() * neighborhood_.scale();
  // The second is for the rounding of the limit itself.
  const float error = 2 * neighborhood_.squared_error();
  std::array<std::array<float, D>, kShapesPerBatch> centers;
  for (uint32_t i = 0; i < queries.size(); ++i) {
    ShapeBatch::Shape& ball = batch_.shapes[i];
    const Point<D> center = task_.centers->PointAt<D>(queries.begin + i);
    centers[i] = neighborhood_.ToWindow(center);
    for (size_t axis = 0; axis < D; ++axis) {
      ball.box.low[axis] = center[axis];
      ball.rough_center[axis] = centers[i][axis];
    }
    ball.limit = task_.LimitOf(queries.begin + i);
    ball.rough_limits[0] = static_cast<float>(ball.limit * squared_scale) + error;
    if (batch_.has_own_keys) ball.own_key = task_.own_keys[queries.begin + i];
  }
  neighborhood_.FocusOn(std::span(centers).first(queries.size()));
}

template <size_t D>
void ShapeGroups<D>::FocusOnBoxes(Range queries) {
  std::array<std::array<float, D>, size_t{2} * kShapesPerBatch> corners;
  for (size_t i = 0; i < queries.size(); ++i) {
    ShapeBatch::Shape& shape = batch_.shapes[i];
    const Box<D> box = BoxOf<D>(task_, queries.begin + i);
    const auto low = corners[2 * i] = neighborhood_.ToWindow(box.low);
    const auto high = corners[2 * i + 1] = neighborhood_.ToWindow(box.high);
    for (size_t axis = 0; axis < D; ++axis) {
      shape.box.low[axis] = box.low[axis];
      shape.box.high[axis] = box.high[axis];
      const float half_extent = (high[axis] - low[axis]) / 2 + kBoxError;
      shape.rough_center[axis] = (high[axis] + low[axis]) / 2;
      shape.rough_limits[axis] = half_extent * half_extent;
    }
  }
  neighborhood_.FocusOn(std::span(corners).first(size_t{2} * queries.size()));
}

template <size_t D>
void ShapeGroups<D>::SearchBatch(Range queries) {
  const size_t distances = neighborhood_.focus().count * queries.size();
  work_.distances += distances;
  if (offsets_.size() < distances + kMaxLanes) offsets_.resize(2 * distances + kMaxLanes);
  batch_.offsets = offsets_.data();
  batch_.size = queries.size();
  kernels_.filter_shapes(neighborhood_.focus(), batch_);

  size_t entries = 0;
  for (uint32_t i = 0; i < queries.size(); ++i) entries += batch_.shapes[i].count;
  const Hits hits = writer_.RoomFor(entries);
  kernels_.settle_shapes(neighborhood_.candidates().records, batch_, hits.keys, hits.distances);
  for (uint32_t i = 0; i < queries.size() && !writer_.is_full(); ++i) {
    writer_.AddRow(queries.begin + i, batch_.shapes[i].count);
  }
}

template class ShapeGroups<2>;
template class ShapeGroups<3>;

}  // namespace dunlin::internal
