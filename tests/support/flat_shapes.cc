#include "tests/support/flat_shapes.h"

#include <algorithm>
#include <boost/multiprecision/cpp_bin_float.hpp>
#include <cmath>

namespace dunlin::internal {
namespace {

using Coordinates = std::vector<double>;

// Positive if `point` lies left of the line from `a` to `b`, and 0 if on it.
int SideOf(const double* a, const double* b, const Coordinates& point) {
  const auto side = [&]<typename Real>(const Real& margin) {
    const Real up = (Real{b[0]} - a[0]) * (Real{point[1]} - a[1]);
    const Real along = (Real{b[1]} - a[1]) * (Real{point[0]} - a[0]);
    const Real error_bound = margin * (up < 0 ? Real{-up} : up);
    return static_cast<int>(up - along > error_bound) - static_cast<int>(along - up > error_bound);
  };
  // Enough bits for the product of any two differences of doubles.
  using Exact = boost::multiprecision::number<
      boost::multiprecision::cpp_bin_float<4300, boost::multiprecision::digit_base_2>,
      boost::multiprecision::et_off>;
  const int approximate = side(1e-15L);
  return approximate != 0 ? approximate : side(Exact{0});
}

// Uses the winding number of each ring, whereas the engine counts crossings.
bool Encloses(const Polygon& polygon, const Coordinates& point) {
  bool inside = false;
  for (const Points& ring : polygon.rings) {
    int winding = 0;
    for (size_t i = 0; i < ring.coordinates.size(); i += 2) {
      const double* const a = &ring.coordinates[i];
      const double* const b = &ring.coordinates[(i + 2) % ring.coordinates.size()];
      if (point[1] < std::min(a[1], b[1]) || point[1] > std::max(a[1], b[1])) continue;
      const int side = SideOf(a, b, point);
      if (side == 0 && point[0] >= std::min(a[0], b[0]) && point[0] <= std::max(a[0], b[0])) {
        return true;
      }
      if (side > 0 && a[1] <= point[1] && b[1] > point[1]) ++winding;
      if (side < 0 && b[1] <= point[1] && a[1] > point[1]) --winding;
    }
    if (winding != 0) inside = &ring == polygon.rings.data();
  }
  return inside;
}

bool Encloses(const OracleBox& box, const Coordinates& point) {
  for (size_t axis = 0; axis < point.size(); ++axis) {
    const bool above_low = point[axis] >= box.low[axis];
    const bool below_high = point[axis] <= box.high[axis];
    const bool wraps = box.low[axis] > box.high[axis];
    if (wraps ? !above_low && !below_high : !above_low || !below_high) return false;
  }
  return true;
}

// Whether any coordinates that denote the same place as `point` are inside: longitudes 180 and -180
// are equivalent, and so are all longitudes at a pole, of which only `longitudes` are tried.
bool EnclosesPlace(Space space, const auto& shape, const Coordinates& point,
                   const Coordinates& longitudes) {
  if (Encloses(shape, point)) return true;
  if (space != Space::kGeographic) return false;
  const auto at = [&](double longitude) { return Encloses(shape, {longitude, point[1]}); };
  if (std::abs(point[1]) == 90) return std::ranges::any_of(longitudes, at);
  return std::abs(point[0]) == 180 && at(-point[0]);
}

}  // namespace

bool IsInside(Space space, const OracleBox& box, const Coordinates& point) {
  return EnclosesPlace(space, box, point, {box.low[0]});
}

bool IsInside(Space space, const Polygon& polygon, const Coordinates& point) {
  Coordinates longitudes;
  const auto outline = polygon.rings[0].coordinates;
  for (size_t i = 0; i < outline.size() && std::abs(point[1]) == 90; i += 2) {
    longitudes.push_back(outline[i]);
  }
  return EnclosesPlace(space, polygon, point, longitudes);
}

}  // namespace dunlin::internal
