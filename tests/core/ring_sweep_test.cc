#include "core/geometry/ring_sweep.h"

#define GEOS_USE_ONLY_R_API
#include <geos_c.h>

#include <cmath>
#include <map>
#include <numbers>
#include <set>
#include <string>
#include <vector>

#include "tests/support/matchers.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

using RingList = std::vector<std::vector<double>>;

absl::Status Validate(const RingList& rings) {
  Polygon polygon;
  for (const std::vector<double>& ring : rings) polygon.rings.push_back({ring});
  return ValidateRings({&polygon, 1});
}

// "Valid Geometry", or the reason without its place.
std::string VerdictOfGeos(GEOSContextHandle_t geos, RingList rings) {
  std::vector<GEOSGeometry*> made;
  for (std::vector<double>& ring : rings) {
    ring.insert(ring.end(), {ring[0], ring[1]});
    made.push_back(GEOSGeom_createLinearRing_r(
        geos, GEOSCoordSeq_copyFromBuffer_r(geos, ring.data(), ring.size() / 2, 0, 0)));
  }
  GEOSGeometry* const polygon =
      GEOSGeom_createPolygon_r(geos, made[0], made.data() + 1, made.size() - 1);
  char* const reason = GEOSisValidReason_r(geos, polygon);
  const std::string text = reason;
  GEOSFree_r(geos, reason);
  GEOSGeom_destroy_r(geos, polygon);
  return text.substr(0, text.find('['));
}

// Vertices on a small lattice, so that they often fall on other vertices and edges.
std::vector<double> LatticeRing(size_t size, size_t side, Random& random) {
  while (true) {
    std::vector<double> ring;
    std::set<std::pair<double, double>> distinct;
    for (size_t i = 0; i < size; ++i) {
      for (int axis = 0; axis < 2; ++axis) ring.push_back(static_cast<double>(random.Below(side)));
      distinct.emplace(ring[2 * i], ring[2 * i + 1]);
    }
    if (distinct.size() >= 3) return ring;
  }
}

TEST(RingSweepTest, AgreesWithGeosOnRingsThatOftenTouch) {
  Random random;
  GEOSContextHandle_t geos = GEOS_init_r();
  std::map<std::string, int> verdicts;
  for (int trial = 0; trial < 40'000 && !HasFailure(); ++trial) {
    RingList rings = {trial % 4 == 0 ? LatticeRing(3 + random.Below(5), 9, random)
                                     : std::vector<double>{0, 0, 8, 0, 8, 8, 0, 8}};
    if (trial % 8 == 1) rings.push_back({0, 1, 7, 1, 7, 7, 1, 7});
    for (size_t holes = random.Below(4); holes > 0; --holes) {
      rings.push_back(LatticeRing(3 + random.Below(4) / 3, 4, random));
      const double shift[] = {static_cast<double>(random.Below(6)),
                              static_cast<double>(random.Below(6))};
      for (size_t i = 0; i < rings.back().size(); ++i) rings.back()[i] += shift[i % 2];
    }
    const std::string expected = VerdictOfGeos(geos, rings);
    ++verdicts[expected];
    EXPECT_EQ(Validate(rings).ok(), expected == "Valid Geometry")
        << expected << ' ' << ::testing::PrintToString(rings);
  }
  GEOS_finish_r(geos);
  for (const char* const verdict :
       {"Valid Geometry", "Self-intersection", "Ring Self-intersection", "Hole lies outside shell",
        "Holes are nested", "Interior is disconnected"}) {
    EXPECT_GT(verdicts[verdict], 10) << verdict;
  }
}

TEST(RingSweepTest, ChecksAStarThatWouldTakeAQuadraticCheckMinutes) {
  constexpr size_t kVertices = 200'000;
  RingList star(1);
  for (size_t i = 0; i < kVertices; ++i) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(i) / kVertices;
    const double radius = i % 2 == 0 ? 1 : 100;
    star[0].insert(star[0].end(), {radius * std::cos(angle), radius * std::sin(angle)});
  }
  // A hole that touches the outline at one vertex.
  star.push_back({1, 0, 0, 0.5, 0, -0.5});
  EXPECT_EQ(Outcome(Validate(star)), "OK");
  // Two spikes swap their tips.
  std::swap_ranges(&star[0][2002], &star[0][2004], &star[0][2006]);
  EXPECT_THAT(Outcome(Validate(star)), HasSubstr("rings[0]: crosses or touches itself"));
}

}  // namespace
}  // namespace dunlin::internal
