#include "core/geometry/sphere.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/geometry/sphere_series.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/geometry/sphere.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

// Plain loops, which the compiler vectorizes once per instruction set.
HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

void WriteUnitVectors(const double* HWY_RESTRICT degrees, size_t count,
                      double* HWY_RESTRICT vectors) {
  for (size_t i = 0; i < count; ++i) {
    WriteUnitVector(degrees[2 * i], degrees[2 * i + 1], vectors + 3 * i);
  }
}

void ShortChordsToMeters(std::span<double> chords) {
  for (double& chord : chords) chord = ShortArcMeters(chord);
}

void LongChordsToMeters(std::span<double> chords) {
  for (double& chord : chords) chord = ArcMeters(chord);
}

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(WriteUnitVectors);
HWY_EXPORT(ShortChordsToMeters);
HWY_EXPORT(LongChordsToMeters);

void UnitVectors(std::span<const double> degrees, double* vectors) {
  HWY_DYNAMIC_DISPATCH(WriteUnitVectors)(degrees.data(), degrees.size() / 2, vectors);
}

std::array<double, 3> UnitVector(double longitude, double latitude) {
  std::array<double, 3> vector;
  WriteUnitVector(longitude, latitude, vector.data());
  return vector;
}

double ChordToMeters(double chord) {
  if (chord <= kShortChord) return ShortArcMeters(chord);
  if (chord <= 1) return ArcMeters(chord);
  // sqrt(2 - chord) is the chord of half of the arc that remains to the antipode. std::max keeps
  // the result from falling below that for a chord of 1, so the function stays monotonic.
  const double half_remainder = LongArcMeters(std::sqrt(std::max(2 - chord, 0.0)));
  return std::max(std::numbers::pi * kEarthRadiusMeters - 2 * half_remainder, LongArcMeters(1));
}

void ChordsToMeters(std::span<double> chords, double longest) {
  if (longest <= kShortChord) {
    HWY_DYNAMIC_DISPATCH(ShortChordsToMeters)(chords);
  } else if (longest <= 1) {
    HWY_DYNAMIC_DISPATCH(LongChordsToMeters)(chords);
  } else {
    for (double& chord : chords) chord = ChordToMeters(chord);
  }
}

}  // namespace dunlin::internal
#endif
