#pragma once

#include <cmath>
#include <numbers>

namespace dunlin::internal {

struct Place {
  double longitude = 0;
  double latitude = 0;
};

// By Vincenty's formula for a sphere, in long double and with the C library's trigonometry. It is
// accurate at every distance, and has nothing in common with the engine's chords.
inline double GreatCircleMeters(Place a, Place b) {
  constexpr long double kDegree = std::numbers::pi_v<long double> / 180;
  const long double from = a.latitude * kDegree;
  const long double to = b.latitude * kDegree;
  const long double across = (static_cast<long double>(b.longitude) - a.longitude) * kDegree;
  const long double sine =
      std::hypot(std::cos(to) * std::sin(across),
                 std::cos(from) * std::sin(to) - std::sin(from) * std::cos(to) * std::cos(across));
  const long double cosine =
      std::sin(from) * std::sin(to) + std::cos(from) * std::cos(to) * std::cos(across);
  return static_cast<double>(6'371'008.8L * std::atan2(sine, cosine));
}

}  // namespace dunlin::internal
