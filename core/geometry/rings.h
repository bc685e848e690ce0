// The rings of polygons that have passed ValidateQuery, in the form that GEOS takes.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Of the outline.
Box<2> BoundsOf(const Polygon& polygon);

// The power of two, 1 or more, that brings the largest coordinate within `bounds` up to about 1.
double ZoomFor(const Box<2>& bounds);

// The corners times `zoom`, with the first also at the end.
std::vector<Point<2>> ClosedRing(const Points& ring, double zoom);

// Has GEOS check that no ring crosses itself or another, and that each hole lies in its outline.
absl::Status ValidateRings(std::span<const Polygon> polygons);

}  // namespace dunlin::internal
