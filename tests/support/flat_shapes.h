// The oracle's boxes and polygons. They share nothing with the engine or GEOS.
#pragma once

#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

struct TwoCorners {
  std::vector<double> low;
  std::vector<double> high;
};

bool IsInside(Space space, const TwoCorners& box, const std::vector<double>& point);
bool IsInside(Space space, const Polygon& polygon, const std::vector<double>& point);

}  // namespace dunlin::internal
