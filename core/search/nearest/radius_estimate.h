// Estimates the distance of a query's k-th neighbor from the local density of points.
#pragma once

#include "core/index/tree.h"

namespace dunlin::internal {

struct RadiusEstimate {
  // A radius that holds about the wanted number of points.
  double likely = 0;
  // A radius that holds that many for nearly every center nearby. It exceeds `likely` most where
  // points lie along a line, since there their number grows only in proportion to the radius.
  double conservative = 0;

  RadiusEstimate operator*(double factor) const { return {likely * factor, conservative * factor}; }
};

// Estimates the radius around `center` that holds `count` points, from the density of a small
// nearby node. The result is 0 at a large set of co-located points. `on_surface` says that 3-D
// points lie on a surface. Above 3 dimensions, the result only tells denser regions from sparser
// ones. Only speed depends on it.
template <size_t D>
RadiusEstimate EstimateRadius(const Tree& tree, const Point<D>& center, size_t count,
                              bool on_surface);

}  // namespace dunlin::internal
