// The oracle's point-in-box and point-in-polygon tests. They share no code with the engine or GEOS.
#pragma once

#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

struct OracleBox {
  std::vector<double> low;
  std::vector<double> high;
};

bool IsInside(Space space, const OracleBox& box, const std::vector<double>& point);
bool IsInside(Space space, const Polygon& polygon, const std::vector<double>& point);

}  // namespace dunlin::internal
