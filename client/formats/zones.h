#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// A polygon with a name.
struct Zone {
  std::string label;
  // x0, y0, x1, y1, ... for each ring: the outline, and then the holes.
  std::vector<std::vector<double>> rings;
};

// The polygons of a GeoJSON file, or of standard input for "-". A feature's label is its id, else
// its property "name" or "id" in any letter case, else its number from 0. Each part of a
// MultiPolygon is a zone with that label. Any other geometry is an error, and altitudes are
// ignored.
absl::StatusOr<std::vector<Zone>> ReadZones(const std::string& path);

}  // namespace dunlin::internal
