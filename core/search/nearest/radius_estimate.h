#pragma once

#include "core/index/tree.h"

namespace dunlin::internal {

struct RadiusEstimate {
  // Holds about the wanted number of points.
  double likely = 0;
  // Holds them for nearly every center around. It exceeds `likely` most where points lie along a
  // line, since there their number grows only in proportion to the radius.
  double ample = 0;

  RadiusEstimate operator*(double factor) const { return {likely * factor, ample * factor}; }
};

// The radius around `center` that holds `count` points, from the density of the smallest nearby
// node that has that many. 0 on a large pile. `on_surface` says that 3-D points lie on a surface.
// In more dimensions it only tells denser places from sparser ones. Only speed depends on the
// result.
template <size_t D>
RadiusEstimate EstimateRadius(const Tree& tree, const Point<D>& center, size_t count,
                              bool on_surface);

}  // namespace dunlin::internal
