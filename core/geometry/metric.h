// How a collection's coordinates become the Cartesian points that the tree holds, and how their
// squared distances become the distances that users see.
#pragma once

#include <span>

#include "base/buffer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The number of dimensions of a collection's tree. Geographic collections are searched as 3-D unit
// vectors, so the poles and the antimeridian need no special cases.
inline size_t TreeDimensions(const CollectionSpec& spec) {
  return spec.space == Space::kGeographic ? 3 : spec.dimensions;
}

// The points to index: `coordinates` itself in Euclidean space, and otherwise their unit vectors,
// which are written to `storage`.
std::span<const double> TreePoints(Space space, std::span<const double> coordinates,
                                   Buffer<double>& storage);

// The distance that users see for a squared distance between tree points: its square root, or
// great-circle meters in geographic space.
double ReportedDistance(Space space, double squared);

// The largest squared distance that is reported as at most `distance`. `distance` must not be
// negative.
double SquaredLimit(Space space, double distance);

}  // namespace dunlin::internal
