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

// Up to this many edges are looked at one by one.
constexpr size_t kEdgesPerRun = 16;

geos::geom::Coordinate ForGeos(const Point<2>& point) { return {point[0], point[1]}; }

}  // namespace

// From some points, to the right.
struct PreparedPolygon::Rays {
  static constexpr size_t kCapacity = 64;
  using Places = std::array<uint8_t, kCapacity>;

  // Those at `places` that meet `box`. Which do is too hard to predict for a branch on each.
  std::span<const uint8_t> Meeting(const Box<2> box, std::span<const uint8_t> places,
                                   Places& storage) const {
    size_t count = 0;
    for (const uint8_t place : places) {
      const auto [x, y] = starts[place];
      storage[count] = place;
      count += size_t{x <= box.high[0]} & size_t{y >= box.low[1]} & size_t{y <= box.high[1]};
    }
    return std::span(storage).first(count);
  }

  std::array<Point<2>, kCapacity> starts;
  // A bit for each.
  uint64_t crossed_oddly = 0;
  uint64_t on_an_edge = 0;
};

PreparedPolygon::PreparedPolygon(const Polygon& polygon)
    : bounds_(BoundsOf(polygon)), zoom_(ZoomFor(bounds_)) {
  for (const Points& ring : polygon.rings) {
    const std::vector<Point<2>> corners = ClosedRing(ring, zoom_);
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
  if (!run_boxes_.empty() && !run_boxes_[run].Meets(box)) return false;
  if (edges.size() > kEdgesPerRun) {
    return AnyEdgeCuts(box, 2 * run + 1, edges.first(edges.size() / 2)) ||
           AnyEdgeCuts(box, 2 * run + 2, edges.subspan(edges.size() / 2));
  }
  return std::ranges::any_of(edges, [&](const Edge& edge) {
    if (!edge.bounds().Meets(box)) return false;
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
                                     std::span<const uint8_t> places, Rays& rays) const {
  Rays::Places near_run;
  if (!run_boxes_.empty()) places = rays.Meeting(run_boxes_[run], places, near_run);
  if (places.empty()) return;
  if (edges.size() > kEdgesPerRun) {
    CountCrossings(2 * run + 1, edges.first(edges.size() / 2), places, rays);
    CountCrossings(2 * run + 2, edges.subspan(edges.size() / 2), places, rays);
    return;
  }
  Rays::Places near_edge;
  for (const Edge& edge : edges) {
    const geos::geom::Coordinate from = ForGeos(edge.from);
    const geos::geom::Coordinate to = ForGeos(edge.to);
    for (const uint8_t place : rays.Meeting(edge.bounds(), places, near_edge)) {
      const geos::geom::Coordinate start = ForGeos(rays.starts[place]);
      geos::algorithm::RayCrossingCounter counter(start);
      counter.countSegment(from, to);
      rays.on_an_edge |= uint64_t{counter.isOnSegment()} << place;
      rays.crossed_oddly ^= uint64_t{counter.isPointInPolygon()} << place;
    }
  }
}

void PreparedPolygon::Locate(std::span<const double> xs, std::span<const double> ys,
                             bool* inside) const {
  for (size_t first = 0; first < xs.size(); first += Rays::kCapacity) {
    const size_t count = std::min(xs.size() - first, Rays::kCapacity);
    Rays rays;
    Rays::Places places;
    for (size_t i = 0; i < count; ++i) {
      rays.starts[i] = Zoomed({xs[first + i], ys[first + i]});
      places[i] = static_cast<uint8_t>(i);
    }
    CountCrossings(0, edges_, std::span(places).first(count), rays);
    const uint64_t found = rays.crossed_oddly | rays.on_an_edge;
    for (size_t i = 0; i < count; ++i) inside[first + i] = (found >> i & 1) != 0;
  }
}

bool PreparedPolygon::Contains(const Point<2>& point) const {
  bool inside = false;
  if (bounds_.Contains(point)) Locate(std::span(point).first(1), std::span(point).last(1), &inside);
  return inside;
}

Overlap PreparedPolygon::Classify(const Box<2>& box) const {
  if (!bounds_.Meets(box)) return Overlap::kNone;
  // A box that sticks out is not inside, and its children are judged more cheaply than it is.
  if (!bounds_.Contains(box)) return Overlap::kPart;
  const Box<2> zoomed{Zoomed(box.low), Zoomed(box.high)};
  if (!box.IsPoint() && AnyEdgeCuts(zoomed, 0, edges_)) return Overlap::kPart;
  return Contains(box.low) ? Overlap::kAll : Overlap::kNone;
}

}  // namespace dunlin::internal
