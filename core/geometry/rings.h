// The rings of polygons that have passed ValidateQuery, scaled for the tests of orientation.
#pragma once

#include <vector>

#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The bounding box of the polygon's outer ring.
Box<2> BoundsOf(const Polygon& polygon);

// The power of two, 1 or more, that brings the largest coordinate within `bounds` up to about 1.
double ScaleFor(const Box<2>& bounds);

// The ring's corners multiplied by `scale`, with the first corner also at the end.
std::vector<Point<2>> ClosedRing(const Points& ring, double scale);

}  // namespace dunlin::internal
