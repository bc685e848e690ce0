// How a collection's coordinates become the Cartesian points that the tree holds, and how their
// squared distances become the distances that users see.
#pragma once

#include <span>

#include "base/buffer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Geographic collections are searched as unit vectors, which settles the poles and the
// antimeridian.
inline size_t TreeDimensions(const CollectionSpec& spec) {
  return spec.space == Space::kGeographic ? 3 : spec.dimensions;
}

// `coordinates` itself if Euclidean; otherwise its unit vectors, which are put in `storage`.
std::span<const double> TreePoints(Space space, std::span<const double> coordinates,
                                   Buffer<double>& storage);

double ReportedDistance(Space space, double squared);

// The largest squared distance that is reported as at most `distance`, which is not negative.
double SquaredLimit(Space space, double distance);

}  // namespace dunlin::internal
