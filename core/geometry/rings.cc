#include "core/geometry/rings.h"

#define GEOS_USE_ONLY_R_API
#include <geos_c.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <new>
#include <optional>
#include <string>

#include "absl/strings/ascii.h"
#include "base/status.h"

namespace dunlin::internal {
namespace {

// GEOS's test for a valid polygon, which follows the OGC's Simple Features.
class RingChecker {
 public:
  struct Violation {
    std::string reason;
    Point<2> at;
  };

  std::optional<Violation> Check(std::span<const Points> rings, double scale) const {
    std::vector<GEOSGeometry*> made;
    made.reserve(rings.size());
    for (const Points& ring : rings) {
      const std::vector<Point<2>> corners = ClosedRing(ring, scale);
      made.push_back(NotNull(GEOSGeom_createLinearRing_r(
          geos(), NotNull(GEOSCoordSeq_copyFromBuffer_r(geos(), corners[0].data(), corners.size(),
                                                        /*hasZ=*/0, /*hasM=*/0)))));
    }
    GEOSGeometry* const polygon =
        NotNull(GEOSGeom_createPolygon_r(geos(), made[0], made.data() + 1, made.size() - 1));
    char* reason = nullptr;
    GEOSGeometry* location = nullptr;
    const bool valid = GEOSisValidDetail_r(geos(), polygon, 0, &reason, &location) == 1;
    GEOSGeom_destroy_r(geos(), polygon);
    if (valid) return std::nullopt;
    Violation violation{.reason = absl::AsciiStrToLower(NotNull(reason))};
    GEOSGeomGetX_r(geos(), location, violation.at.data());
    GEOSGeomGetY_r(geos(), location, &violation.at[1]);
    GEOSFree_r(geos(), reason);
    GEOSGeom_destroy_r(geos(), location);
    for (double& coordinate : violation.at) coordinate /= scale;
    return violation;
  }

 private:
  // Throws if a GEOS call returned null. For rings that are closed and long enough, GEOS fails only
  // for lack of memory.
  template <typename T>
  static T* NotNull(T* made) {
    if (made == nullptr) throw std::bad_alloc();
    return made;
  }
  GEOSContextHandle_t geos() const { return context_.get(); }

  const std::unique_ptr<GEOSContextHandle_HS, void (*)(GEOSContextHandle_t)> context_{
      NotNull(GEOS_init_r()), GEOS_finish_r};
};

}  // namespace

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

absl::Status ValidateRings(std::span<const Polygon> polygons) {
  const RingChecker checker;
  for (size_t i = 0; i < polygons.size(); ++i) {
    const std::span<const Points> rings = polygons[i].rings;
    const double scale = ScaleFor(BoundsOf(polygons[i]));
    const std::optional<RingChecker::Violation> violation = checker.Check(rings, scale);
    if (!violation) continue;
    for (size_t j = 0; j < rings.size(); ++j) {
      if (const auto own = checker.Check(rings.subspan(j, 1), scale)) {
        return InvalidArgument(
            "polygons.polygons[{}].rings[{}]: crosses or touches itself at ({}, {}); give its "
            "points in order around it",
            i, j, own->at[0], own->at[1]);
      }
    }
    return InvalidArgument(
        "polygons.polygons[{}].rings: {} at ({}, {}); holes lie inside the outline, and apart", i,
        violation->reason, violation->at[0], violation->at[1]);
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
