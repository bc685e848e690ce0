#include "core/geometry/sphere.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "dunlin/types.h"

namespace dunlin::internal {
namespace {

// A power series whose coefficient n is coefficient n - 1 times `ratio(n)`, starting from 1.
template <size_t Terms>
class Series {
 public:
  template <typename Ratio>
  explicit constexpr Series(Ratio ratio) {
    coefficients_[0] = 1;
    for (size_t n = 1; n < Terms; ++n) {
      coefficients_[n] = coefficients_[n - 1] * ratio(static_cast<double>(n));
    }
  }

  constexpr double operator()(double t) const {
    double sum = coefficients_[Terms - 1];
#pragma GCC unroll 32
    for (size_t n = 2; n <= Terms; ++n) sum = sum * t + coefficients_[Terms - n];
    return sum;
  }

 private:
  std::array<double, Terms> coefficients_{};
};

// sin(x) / x and cos(x) in t = x². The first term left out is below 2^-58 for |x| <= π/4.
constexpr Series<9> kSine([](double n) { return -1 / (2 * n * (2 * n + 1)); });
constexpr Series<9> kCosine([](double n) { return -1 / (2 * n * (2 * n - 1)); });

// asin(c / 2) / (c / 2) in t = c². Every coefficient is positive, so each rounded step of the
// evaluation is monotonic in c.
constexpr double ArcRatio(double n) { return (2 * n - 1) * (2 * n - 1) / (8 * n * (2 * n + 1)); }
constexpr Series<4> kShortArc(ArcRatio);
constexpr Series<25> kLongArc(ArcRatio);

// About 100 km. Up to here kShortArc, and up to a chord of 1 kLongArc, is good to 2^-58.
constexpr double kShortChord = 0x1p-6;

constexpr double ShortArcMeters(double chord) {
  return chord * kShortArc(chord * chord) * kEarthRadiusMeters;
}
constexpr double LongArcMeters(double chord) {
  return chord * kLongArc(chord * chord) * kEarthRadiusMeters;
}

struct SineAndCosine {
  double sine;
  double cosine;
};

SineAndCosine OfDegrees(double degrees) {
  // Adding and subtracting this rounds to the nearest integer. Reducing in degrees is exact.
  constexpr double kRounder = 0x1.8p52;
  const double quarters = (degrees * (1.0 / 90) + kRounder) - kRounder;
  const double x = (degrees - 90 * quarters) * (std::numbers::pi / 180);
  const double sine = x * kSine(x * x);
  const double cosine = kCosine(x * x);
  const double cycle[] = {sine, cosine, -sine, -cosine, sine};
  const int quadrant = static_cast<int>(quarters) & 3;
  return {.sine = cycle[quadrant], .cosine = cycle[quadrant + 1]};
}

}  // namespace

std::array<double, 3> UnitVector(double longitude, double latitude) {
  const SineAndCosine east = OfDegrees(longitude);
  const SineAndCosine north = OfDegrees(latitude);
  return {north.cosine * east.cosine, north.cosine * east.sine, north.sine};
}

double ChordToMeters(double chord) {
  // Each piece is monotonic, and std::max keeps it from starting below the end of the last.
  if (chord <= kShortChord) return ShortArcMeters(chord);
  if (chord <= 1) return std::max(LongArcMeters(chord), ShortArcMeters(kShortChord));
  // sqrt(2 - c) is the chord of half of the arc that remains to the antipode.
  const double half_remainder = LongArcMeters(std::sqrt(std::max(2 - chord, 0.0)));
  return std::max(std::numbers::pi * kEarthRadiusMeters - 2 * half_remainder, LongArcMeters(1));
}

void ChordsToMeters(std::span<double> chords, double longest) {
  if (longest <= kShortChord) {
    for (double& chord : chords) chord = ShortArcMeters(chord);
  } else {
    for (double& chord : chords) chord = ChordToMeters(chord);
  }
}

}  // namespace dunlin::internal
