#pragma once

#include <span>

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Checks that polygons that have passed ValidateQuery are valid by the OGC's Simple Features: no
// ring crosses or touches itself, rings meet only at points and without cutting the interior in
// two, and each hole lies inside the outline and outside the other holes.
//
// It takes n log n steps for n vertices. GEOS's own check takes n² for a star.
absl::Status ValidateRings(std::span<const Polygon> polygons);

}  // namespace dunlin::internal
