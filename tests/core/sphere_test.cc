#include "core/geometry/sphere.h"

#include <cmath>
#include <numbers>
#include <vector>

#include "core/geometry/box.h"
#include "core/geometry/metric.h"
#include "tests/support/great_circle.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/matchers.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

double MetersBetween(Place a, Place b) {
  return ReportedDistance(Space::kGeographic, SquaredDistance(UnitVector(a.longitude, a.latitude),
                                                              UnitVector(b.longitude, b.latitude)));
}

TEST(SphereTest, DistancesAreWithinAMicrometerExceptNearTheAntipode) {
  Random random;
  for (int trial = 0; trial < 100'000; ++trial) {
    const Place a{random.Between(-180, 180), random.Between(-90, 90)};
    const double spread = std::pow(10, random.Between(-9, 2.5));
    const Place b{std::remainder(a.longitude + random.Normal(spread), 360),
                  std::clamp(a.latitude + random.Normal(spread), -90.0, 90.0)};
    const double expected = GreatCircleMeters(a, b);
    ASSERT_NEAR(MetersBetween(a, b), expected, expected < 19'800'000 ? 1e-6 : 0.3);
  }
}

TEST(SphereTest, DistancesAtTheAntipodeAreWithinAThirdOfAMeter) {
  Random random;
  for (int trial = 0; trial < 20'000; ++trial) {
    const Place a{random.Between(1, 179), random.Between(-89, 89)};
    const Place b{a.longitude - 180 + random.Normal(1e-6), -a.latitude};
    ASSERT_NEAR(MetersBetween(a, b), GreatCircleMeters(a, b), 1.0 / 3);
  }
}

TEST(SphereTest, OnePlaceUnderTwoNamesIsAtDistanceZero) {
  EXPECT_EQ(MetersBetween({180, 12.5}, {-180, 12.5}), 0);
  EXPECT_EQ(MetersBetween({-33, 90}, {120, 90}), 0);
  EXPECT_EQ(MetersBetween({-33, -90}, {120, -90}), 0);
}

TEST(SphereTest, MetersNeverFallAsTheChordGrows) {
  Random random;
  std::vector<double> starts = {0x1p-6, 1, 2};
  for (int i = 0; i < 200; ++i) starts.push_back(random.Between(0.001, 2));
  for (const double start : starts) {
    std::vector<double> chords = {start - 1e-14};
    while (chords.size() < 500) chords.push_back(std::nextafter(chords.back(), 3));
    std::vector<double> meters = chords;
    ChordsToMeters(meters, meters.back());
    ASSERT_TRUE(std::ranges::is_sorted(meters)) << start;
    ASSERT_TRUE(std::ranges::equal(meters, chords, {}, {}, ChordToMeters)) << start;
  }
}

TEST(SphereTest, ARowOfNearAndFarChordsHasTheBitsOfEachAlone) {
  Random random;
  for (const double longest : {0x1p-6, 0.1, 1.0, 2.0}) {
    std::vector<double> chords = {0, 0x1p-6, longest};
    while (chords.size() < 1001) chords.push_back(longest * std::exp2(random.Between(-12, 0)));
    ForEachInstructionSet([&] {
      std::vector<double> meters = chords;
      ChordsToMeters(meters, longest);
      EXPECT_TRUE(std::ranges::equal(meters, chords, {}, {}, ChordToMeters)) << longest;
    });
  }
}

}  // namespace
}  // namespace dunlin::internal
