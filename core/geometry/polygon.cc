#include "core/geometry/polygon.h"

#include <geos/algorithm/Orientation.h>
#include <geos/algorithm/RayCrossingCounter.h>
#include <geos/geom/Coordinate.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "core/geometry/rings.h"

namespace dunlin::internal {
namespace {

// Up to this many edges are looked at one by one.
constexpr size_t kEdgesPerRun = 16;

geos::geom::Coordinate ForGeos(const Point<2>& point) { return {point[0], point[1]}; }

}  // namespace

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
    for (const Edge& edge : edges) {
      box.Include(edge.from);
      box.Include(edge.to);
    }
  }
  return run_boxes_[run] = box;
}

template <typename Visit>
bool PreparedPolygon::AnyEdgeNear(const Box<2>& box, size_t run, std::span<const Edge> edges,
                                  Visit& visit) const {
  if (!run_boxes_.empty() && !run_boxes_[run].Meets(box)) return false;
  if (edges.size() > kEdgesPerRun) {
    return AnyEdgeNear(box, 2 * run + 1, edges.first(edges.size() / 2), visit) ||
           AnyEdgeNear(box, 2 * run + 2, edges.subspan(edges.size() / 2), visit);
  }
  // Which edges are near is too hard to predict for a branch on each.
  uint32_t near = 0;
  for (size_t i = 0; i < edges.size(); ++i) {
    Box<2> around{edges[i].from, edges[i].from};
    around.Include(edges[i].to);
    near |= uint32_t{around.Meets(box)} << i;
  }
  for (; near != 0; near &= near - 1) {
    const Edge& edge = edges[std::countr_zero(near)];
    if (visit(ForGeos(edge.from), ForGeos(edge.to))) return true;
  }
  return false;
}

bool PreparedPolygon::Contains(const Point<2>& point) const {
  if (!bounds_.Contains(point)) return false;
  const Point<2> start = Zoomed(point);
  const Box<2> ray{start, {std::numeric_limits<double>::infinity(), start[1]}};
  const geos::geom::Coordinate at = ForGeos(start);
  geos::algorithm::RayCrossingCounter counter(at);
  const auto count = [&](const auto& from, const auto& to) {
    counter.countSegment(from, to);
    return counter.isOnSegment();
  };
  AnyEdgeNear(ray, 0, edges_, count);
  return counter.isPointInPolygon();
}

Overlap PreparedPolygon::Classify(const Box<2>& box) const {
  if (!bounds_.Meets(box)) return Overlap::kNone;
  // A box that sticks out is not inside, and its children are judged more cheaply than it is.
  if (!bounds_.Contains(box)) return Overlap::kPart;
  const Box<2> zoomed{Zoomed(box.low), Zoomed(box.high)};
  const auto cuts_box = [&](const auto& from, const auto& to) {
    // The two corners that lie farthest to either side of the edge's line.
    const bool rises = (from.x < to.x) == (from.y < to.y);
    const auto side = [&](double x, double y) {
      return geos::algorithm::Orientation::index(from, to, {x, y});
    };
    return side(zoomed.low[0], rises ? zoomed.high[1] : zoomed.low[1]) *
               side(zoomed.high[0], rises ? zoomed.low[1] : zoomed.high[1]) <=
           0;
  };
  if (!box.IsPoint() && AnyEdgeNear(zoomed, 0, edges_, cuts_box)) return Overlap::kPart;
  return Contains(box.low) ? Overlap::kAll : Overlap::kNone;
}

}  // namespace dunlin::internal
