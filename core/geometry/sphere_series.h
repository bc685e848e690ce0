// The power series behind sphere.h. Every step rounds the same way on every instruction set.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <numbers>

#include "dunlin/types.h"

namespace dunlin::internal {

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

  [[gnu::always_inline]] constexpr double operator()(double t) const {
    double sum = coefficients_[Terms - 1];
#pragma GCC unroll 32
    for (size_t n = 2; n <= Terms; ++n) sum = sum * t + coefficients_[Terms - n];
    return sum;
  }

  // Evaluates the even and the odd terms separately, which halves the dependency chain.
  [[gnu::always_inline]] constexpr double EvaluateEvenOdd(double t) const {
    static_assert(Terms % 2 == 0);
    double even = coefficients_[Terms - 2];
    double odd = coefficients_[Terms - 1];
#pragma GCC unroll 32
    for (size_t n = 4; n <= Terms; n += 2) {
      even = even * (t * t) + coefficients_[Terms - n];
      odd = odd * (t * t) + coefficients_[Terms - n + 1];
    }
    return even + t * odd;
  }

 private:
  std::array<double, Terms> coefficients_{};
};

// sin(x) / x and cos(x) in t = x². The first term left out is below 2^-58 for |x| <= π/4.
inline constexpr Series<9> kSine([](double n) { return -1 / (2 * n * (2 * n + 1)); });
inline constexpr Series<9> kCosine([](double n) { return -1 / (2 * n * (2 * n - 1)); });

// asin(c / 2) / (c / 2) in t = c². Every coefficient is positive, so each rounded step of the
// evaluation is monotonic in c.
constexpr double ArcRatio(double n) { return (2 * n - 1) * (2 * n - 1) / (8 * n * (2 * n + 1)); }
inline constexpr Series<4> kShortArc(ArcRatio);
inline constexpr Series<26> kLongArc(ArcRatio);

// A chord of about 100 km. kShortArc is accurate to 2^-58 up to this chord, and kLongArc up to a
// chord of 1.
inline constexpr double kShortChord = 0x1p-6;

[[gnu::always_inline]] constexpr double ShortArcMeters(double chord) {
  return chord * kShortArc(chord * chord) * kEarthRadiusMeters;
}
[[gnu::always_inline]] constexpr double LongArcMeters(double chord) {
  return chord * kLongArc.EvaluateEvenOdd(chord * chord) * kEarthRadiusMeters;
}

// The arc in meters for a chord of at most 1. Both series are monotonic, and the long one is
// clamped so that it does not start below the end of the short one. Selecting with bit masks
// instead of branches lets a loop over this function vectorize.
[[gnu::always_inline]] constexpr double ArcMeters(double chord) {
  const auto if_negative = [](double test, double then, double otherwise) {
    const uint64_t mask = 0 - (std::bit_cast<uint64_t>(test) >> 63);
    return std::bit_cast<double>((std::bit_cast<uint64_t>(then) & mask) |
                                 (std::bit_cast<uint64_t>(otherwise) & ~mask));
  };
  constexpr double kShortEnd = ShortArcMeters(kShortChord);
  const double far = LongArcMeters(chord);
  return if_negative(kShortChord - chord, if_negative(far - kShortEnd, kShortEnd, far),
                     ShortArcMeters(chord));
}

struct SineAndCosine {
  double sine;
  double cosine;
};

// Has no branches and no table lookups, so that a loop over it vectorizes.
[[gnu::always_inline]] inline SineAndCosine SinCosDegrees(double degrees) {
  // Adding and subtracting this rounds to the nearest integer. Reducing in degrees is exact.
  constexpr double kRounder = 0x1.8p52;
  const double rounded = degrees * (1.0 / 90) + kRounder;
  const double quarters = rounded - kRounder;
  const double x = (degrees - 90 * quarters) * (std::numbers::pi / 180);
  const auto sine = std::bit_cast<uint64_t>(x * kSine(x * x));
  const auto cosine = std::bit_cast<uint64_t>(kCosine(x * x));
  // The lowest two bits of `rounded` are the quadrant. An odd quadrant swaps sine and cosine. The
  // sine is negated in quadrants 2 and 3, and the cosine in 1 and 2.
  const auto quadrant = std::bit_cast<uint64_t>(rounded);
  const uint64_t swap = (sine ^ cosine) & (0 - (quadrant & 1));
  return {.sine = std::bit_cast<double>(sine ^ swap ^ (quadrant & 2) << 62),
          .cosine = std::bit_cast<double>(cosine ^ swap ^ ((quadrant + 1) & 2) << 62)};
}

[[gnu::always_inline]] inline void WriteUnitVector(double longitude, double latitude,
                                                   double* vector) {
  const SineAndCosine east = SinCosDegrees(longitude);
  const SineAndCosine north = SinCosDegrees(latitude);
  vector[0] = north.cosine * east.cosine;
  vector[1] = north.cosine * east.sine;
  vector[2] = north.sine;
}

}  // namespace dunlin::internal
