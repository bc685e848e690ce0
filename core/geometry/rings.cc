#include "core/geometry/rings.h"

#include <algorithm>
#include <cmath>

namespace dunlin::internal {

Box<2> BoundsOf(const Polygon& polygon) {
  const std::span<const double> outline = polygon.rings[0].coordinates;
  auto bounds = Box<2>::Empty();
  for (size_t i = 0; i < outline.size(); i += 2) {
    bounds.Include(Point<2>{outline[i], outline[i + 1]});
  }
  return bounds;
}

double ScaleFor(const Box<2>& bounds) {
  // A hole that lies far outside a tiny outline must stay finite when scaled.
  constexpr int kMaxExponent = 960;
  const double largest = std::max({-bounds.low[0], -bounds.low[1], bounds.high[0], bounds.high[1]});
  return std::ldexp(1.0, -std::clamp(std::ilogb(largest), -kMaxExponent, 0));
}

std::vector<Point<2>> ClosedRing(const Points& ring, double scale) {
  std::vector<Point<2>> corners;
  corners.reserve(ring.coordinates.size() / 2 + 1);
  for (size_t i = 0; i < ring.coordinates.size(); i += 2) {
    corners.push_back({ring.coordinates[i] * scale, ring.coordinates[i + 1] * scale});
  }
  if (corners.back() != corners.front()) corners.push_back(corners.front());
  return corners;
}

}  // namespace dunlin::internal
