#include "core/search/range/ball_groups.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

namespace dunlin::internal {
namespace {

// Covers the rounding in a window that is just wide enough for a radius.
constexpr double kRadiusHeadroom = 1.01;
// A larger ball holds every point, and would make a window's scale too small to use.
constexpr double kMaxWindowRadius = 1e100;

// With more points than this around a group, a separate tree walk for each ball is faster.
constexpr size_t MaxNeighborsOf(size_t queries) { return 256 + 24 * queries; }
constexpr size_t kMaxGathered = MaxNeighborsOf(kMaxLeafSize);

}  // namespace

template <size_t D>
BallGroups<D>::BallGroups(const WithinTask& task, RowWriter<D>& writer, WorkCounts& work)
    : task_(task),
      writer_(writer),
      work_(work),
      // A ball needs all co-located points. With `per_query` above the capacity, truncating them
      // always makes Gather fail.
      neighborhood_(*task.objects, kMaxGathered + 1, kMaxGathered, work) {
  batch_.has_own_keys = !task.own_keys.empty();
}

template <size_t D>
bool BallGroups<D>::Search(Range group) {
  if (task_.objects->size() == 0 || !Gather(group)) return false;
  const size_t room = kBallsPerBatch * (neighborhood_.candidates().columns.count + kMaxLanes);
  if (offsets_.size() < room) offsets_.resize(room);
  batch_.offsets = offsets_.data();
  for (uint32_t first = group.begin; first < group.end && !writer_.is_full();
       first += kBallsPerBatch) {
    SearchBatch({first, std::min(first + kBallsPerBatch, group.end)});
  }
  return true;
}

template <size_t D>
bool BallGroups<D>::Gather(Range group) {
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
         neighborhood_.Gather(box, radius, MaxNeighborsOf(group.size()));
}

template <size_t D>
void BallGroups<D>::SearchBatch(Range queries) {
  const double squared_scale = neighborhood_.scale() * neighborhood_.scale();
  // The error is doubled to cover the rounding of the limit itself.
  const float error = 2 * neighborhood_.squared_error();
  std::array<std::array<float, D>, kBallsPerBatch> float32_centers;
  batch_.size = queries.size();
  for (uint32_t i = 0; i < queries.size(); ++i) {
    BallBatch::Ball& ball = batch_.balls[i];
    const Point<D> center = task_.centers->PointAt<D>(queries.begin + i);
    float32_centers[i] = neighborhood_.ToWindow(center);
    for (size_t axis = 0; axis < D; ++axis) {
      ball.center[axis] = center[axis];
      ball.float32_center[axis] = float32_centers[i][axis];
    }
    ball.limit = task_.LimitOf(queries.begin + i);
    ball.float32_limit = static_cast<float>(ball.limit * squared_scale) + error;
    if (batch_.has_own_keys) ball.own_key = task_.own_keys[queries.begin + i];
  }
  neighborhood_.NarrowTo(std::span(float32_centers).first(queries.size()));
  kernels_.filter_balls(neighborhood_.narrowed(), batch_);
  work_.distances += neighborhood_.narrowed().count * queries.size();

  size_t entries = 0;
  for (uint32_t i = 0; i < queries.size(); ++i) entries += batch_.balls[i].count;
  const Hits hits = writer_.RoomFor(entries);
  kernels_.measure_balls(neighborhood_.candidates().records, batch_, hits.keys, hits.distances);
  for (uint32_t i = 0; i < queries.size() && !writer_.is_full(); ++i) {
    writer_.AddRow(queries.begin + i, batch_.balls[i].count);
  }
}

template class BallGroups<2>;
template class BallGroups<3>;

}  // namespace dunlin::internal
