// The rings of polygons that have passed ValidateQuery, in the form that GEOS takes.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The bounding box of the polygon's outer ring.
Box<2> BoundsOf(const Polygon& polygon);

// The power of two, 1 or more, that brings the largest coordinate within `bounds` up to about 1.
double ScaleFor(const Box<2>& bounds);

// The ring's corners multiplied by `scale`, with the first corner also at the end.
std::vector<Point<2>> ClosedRing(const Points& ring, double scale);

// Checks with GEOS that no ring crosses itself or another, and that each hole lies inside its outer
// ring.
absl::Status ValidateRings(std::span<const Polygon> polygons);

}  // namespace dunlin::internal
