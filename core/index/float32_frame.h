// The float32 coordinate system ("frame") in which k-d trees are filtered, and its error bound. The
// CPU's search and the GPU's kernels both use it.
//
// Let u = 2^-24, and measure in the frame. Rounding moves a point p by at most u|p|, so its
// distance d from a query q changes by at most u(2|q| + d). Subtracting, squaring and summing up to
// 32 axes, fused or not and in any order, moves the square root by at most 18u·d more, and
// underflow by less than 2^-60. So the square root of a float32 squared distance is within 20u·d +
// A of d, where A = 4u|q| + 2^-60. The rounding of the exact, double distance is far smaller than
// either term. Rounding is monotonic, so the bound also holds for the distance to a box.
#pragma once

#include <cmath>

#include "core/geometry/point.h"

#ifdef __CUDACC__
#define DUNLIN_HOST_AND_DEVICE __host__ __device__
#else
#define DUNLIN_HOST_AND_DEVICE
#endif

namespace dunlin::internal {

struct Tree;

struct Float32Frame {
  // No sum of squares overflows for coordinates below this. For a query beyond it, float32 filters
  // nothing out.
  static constexpr double kMaxCoordinate = 0x1p56;
  // Greater than every float32 squared distance between a query and a point.
  static constexpr float kMaxThreshold = 0x1p120F;

  // Chooses the frame for `tree`, which must not be empty.
  static Float32Frame Of(const Tree& tree);

  // Converts a coordinate that lies within the tree's box to the frame.
  DUNLIN_HOST_AND_DEVICE float RoundInside(double coordinate, size_t axis) const {
    return static_cast<float>((coordinate - origin[axis]) * scale);
  }
  // Converts any coordinate, and clamps the result to ±kMaxCoordinate.
  DUNLIN_HOST_AND_DEVICE float Round(double coordinate, size_t axis) const {
    const double scaled = (coordinate - origin[axis]) * scale;
    if (scaled > kMaxCoordinate) return kMaxCoordinate;
    return static_cast<float>(scaled < -kMaxCoordinate ? -kMaxCoordinate : scaled);
  }

  // The term A of the error bound above, from the squared norm of a query's float32 coordinates.
  DUNLIN_HOST_AND_DEVICE static float ErrorAt(float squared_norm) {
    if (squared_norm >= kMaxCoordinate * kMaxCoordinate) return kMaxThreshold;
    return 0x1p-22F * sqrtf(squared_norm) + 0x1p-60F;
  }

  // Turns the float32 squared distance of one point into a threshold: every point whose exact
  // distance is no greater has a float32 squared distance of at most the result. `error` is from
  // ErrorAt. The result allows for the errors of both points, and 24u for its own rounding.
  DUNLIN_HOST_AND_DEVICE static float WithError(float square, float error) {
    const float root = (sqrtf(square) + 2 * error) * (1 + 0x1p-18F);
    return root < 0x1p60F ? root * root : kMaxThreshold;
  }

  // Like WithError, but from an exact squared distance in the tree's own units.
  DUNLIN_HOST_AND_DEVICE float Threshold(double squared, float error) const {
    const double scaled = squared * scale * scale;
    return scaled < kMaxThreshold ? WithError(static_cast<float>(scaled), error) : kMaxThreshold;
  }

  // The median of a sample of the points on each axis, because floats are most precise near 0.
  double origin[kMaxAxes];
  // Frame units per unit of the tree. A power of two.
  double scale;
};

}  // namespace dunlin::internal
