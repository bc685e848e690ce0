#include "core/geometry/metric.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "base/parallel.h"
#include "core/geometry/sphere.h"

namespace dunlin::internal {

std::span<const double> TreePoints(Space space, std::span<const double> coordinates,
                                   Buffer<double>& storage) {
  if (space != Space::kGeographic) return coordinates;
  const size_t count = coordinates.size() / 2;
  storage.resize(count * 3);
  ParallelFor(count, kObjectGrain, [&](size_t begin, size_t end) {
    UnitVectors(coordinates.subspan(2 * begin, 2 * (end - begin)), storage.data() + 3 * begin);
  });
  return storage;
}

double ReportedDistance(Space space, double squared) {
  const double straight = std::sqrt(squared);
  return space == Space::kGeographic ? ChordToMeters(straight) : straight;
}

double SquaredLimit(Space space, double distance) {
  // Squaring `distance` could round to a limit that excludes a neighbor at exactly that distance.
  // ReportedDistance is monotonic, and positive doubles have the same order as their bit patterns,
  // so bisection on the bits inverts it exactly.
  uint64_t inside = 0;
  auto outside = std::bit_cast<uint64_t>(std::numeric_limits<double>::infinity());
  const auto try_bits = [&](uint64_t bits) {
    if (bits <= inside || bits >= outside) return;
    const bool within = ReportedDistance(space, std::bit_cast<double>(bits)) <= distance;
    (within ? inside : outside) = bits;
  };
  // The direct formula is nearly always within a few units in the last place, so starting around it
  // saves about sixty bisection steps.
  constexpr uint64_t kGuessError = 8;
  const double straight =
      space == Space::kGeographic ? 2 * std::sin(distance / (2 * kEarthRadiusMeters)) : distance;
  const auto guess = std::bit_cast<uint64_t>(straight * straight);
  try_bits(guess - kGuessError);
  try_bits(guess + kGuessError);
  while (outside - inside > 1) try_bits(inside + (outside - inside) / 2);
  return std::bit_cast<double>(inside);
}

}  // namespace dunlin::internal
