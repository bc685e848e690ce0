#include "core/geometry/polygon.h"

#include <geos/algorithm/Orientation.h>
#include <geos/algorithm/RayCrossingCounter.h>
#include <geos/geom/Coordinate.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/geometry/rings.h"

namespace dunlin::internal {
namespace {

// A run of up to this many edges is not split further; its edges are tested one by one.
constexpr size_t kEdgesPerRun = 16;

geos::geom::Coordinate ForGeos(const Point<2>& point) { return {point[0], point[1]}; }

}  // namespace

// A batch of point-in-polygon tests. Each casts a ray from its point toward +x and counts the edges
// that it crosses.
struct PreparedPolygon::Rays {
  static constexpr size_t kCapacity = 64;
  using Indexes = std::array<uint8_t, kCapacity>;

  // Returns those of `indexes` whose rays intersect `box`, in `storage`. The loop is branch-free,
  // because the outcome is too hard to predict.
  std::span<const uint8_t> Intersecting(const Box<2> box, std::span<const uint8_t> indexes,
                                        Indexes& storage) const {
    size_t count = 0;
    for (const uint8_t index : indexes) {
      const auto [x, y] = starts[index];
      storage[count] = index;
      count += size_t{x <= box.high[0]} & size_t{y >= box.low[1]} & size_t{y <= box.high[1]};
    }
    return std::span(storage).first(count);
  }

  std::array<Point<2>, kCapacity> starts;
  // Bit i is for the ray from starts[i].
  uint64_t odd_crossings = 0;
  uint64_t on_an_edge = 0;
};

PreparedPolygon::PreparedPolygon(const Polygon& polygon)
    : bounds_(BoundsOf(polygon)), scale_(ScaleFor(bounds_)) {
  for (const Points& ring : polygon.rings) {
    const std::vector<Point<2>> corners = ClosedRing(ring, scale_);
    for (size_t i = 1; i < corners.size(); ++i) edges_.push_back({corners[i - 1], corners[i]});
  }
  if (edges_.size() <= kEdgesPerRun) return;
  run_boxes_.resize(2 * std::bit_ceil(edges_.size() / kEdgesPerRun + 1));
  BoundRuns(0, edges_);
}

Box<2> PreparedPolygon::BoundRuns(size_t run, std::span<const Edge> edges) {
  auto box = Box<2>::Empty();
  if (edges.size() > kEdgesPerRun) {
    box = BoundRuns(2 * run + 1, edges.first(edges.size() / 2));
    box.Include(BoundRuns(2 * run + 2, edges.subspan(edges.size() / 2)));
  } else {
    for (const Edge& edge : edges) box.Include(edge.bounds());
  }
  return run_boxes_[run] = box;
}

bool PreparedPolygon::AnyEdgeCuts(const Box<2>& box, size_t run,
                                  std::span<const Edge> edges) const {
  if (!run_boxes_.empty() && !run_boxes_[run].Intersects(box)) return false;
  if (edges.size() > kEdgesPerRun) {
    return AnyEdgeCuts(box, 2 * run + 1, edges.first(edges.size() / 2)) ||
           AnyEdgeCuts(box, 2 * run + 2, edges.subspan(edges.size() / 2));
  }
  return std::ranges::any_of(edges, [&](const Edge& edge) {
    if (!edge.bounds().Intersects(box)) return false;
    // The two corners that lie farthest to either side of the edge's line.
    const bool rises = (edge.from[0] < edge.to[0]) == (edge.from[1] < edge.to[1]);
    const auto side = [&](double x, double y) {
      return geos::algorithm::Orientation::index(ForGeos(edge.from), ForGeos(edge.to), {x, y});
    };
    return side(box.low[0], rises ? box.high[1] : box.low[1]) *
               side(box.high[0], rises ? box.low[1] : box.high[1]) <=
           0;
  });
}

void PreparedPolygon::CountCrossings(size_t run, std::span<const Edge> edges,
                                     std::span<const uint8_t> indexes, Rays& rays) const {
  Rays::Indexes near_run;
  if (!run_boxes_.empty()) indexes = rays.Intersecting(run_boxes_[run], indexes, near_run);
  if (indexes.empty()) return;
  if (edges.size() > kEdgesPerRun) {
    CountCrossings(2 * run + 1, edges.first(edges.size() / 2), indexes, rays);
    CountCrossings(2 * run + 2, edges.subspan(edges.size() / 2), indexes, rays);
    return;
  }
  Rays::Indexes near_edge;
  for (const Edge& edge : edges) {
    const geos::geom::Coordinate from = ForGeos(edge.from);
    const geos::geom::Coordinate to = ForGeos(edge.to);
    for (const uint8_t index : rays.Intersecting(edge.bounds(), indexes, near_edge)) {
      const geos::geom::Coordinate start = ForGeos(rays.starts[index]);
      geos::algorithm::RayCrossingCounter counter(start);
      counter.countSegment(from, to);
      rays.on_an_edge |= uint64_t{counter.isOnSegment()} << index;
      rays.odd_crossings ^= uint64_t{counter.isPointInPolygon()} << index;
    }
  }
}

void PreparedPolygon::Locate(std::span<const double> xs, std::span<const double> ys,
                             bool* inside) const {
  for (size_t first = 0; first < xs.size(); first += Rays::kCapacity) {
    const size_t count = std::min(xs.size() - first, Rays::kCapacity);
    Rays rays;
    Rays::Indexes indexes;
    for (size_t i = 0; i < count; ++i) {
      rays.starts[i] = Scaled({xs[first + i], ys[first + i]});
      indexes[i] = static_cast<uint8_t>(i);
    }
    CountCrossings(0, edges_, std::span(indexes).first(count), rays);
    const uint64_t found = rays.odd_crossings | rays.on_an_edge;
    for (size_t i = 0; i < count; ++i) inside[first + i] = (found >> i & 1) != 0;
  }
}

bool PreparedPolygon::Contains(const Point<2>& point) const {
  bool inside = false;
  if (bounds_.Contains(point)) Locate(std::span(point).first(1), std::span(point).last(1), &inside);
  return inside;
}

Overlap PreparedPolygon::Classify(const Box<2>& box) const {
  if (!bounds_.Intersects(box)) return Overlap::kNone;
  // A box that extends past the polygon's bounds is not inside. Classifying its children is cheaper
  // than testing it against the edges.
  if (!bounds_.Contains(box)) return Overlap::kPart;
  const Box<2> scaled{Scaled(box.low), Scaled(box.high)};
  if (!box.IsPoint() && AnyEdgeCuts(scaled, 0, edges_)) return Overlap::kPart;
  return Contains(box.low) ? Overlap::kAll : Overlap::kNone;
}

}  // namespace dunlin::internal
