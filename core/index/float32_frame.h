// The float32 coordinates in which k-d trees are filtered, and how far those can be trusted. The
// CPU's search and the device's kernels both use this.
//
// Let u = 2^-24, and measure in the frame. Rounding moves a point p by at most u|p|, so the
// distance d from a query q changes by at most u(2|q| + d). Subtracting, squaring and summing up to
// 32 axes, fused or not and in any order, moves the root by at most 18u·d more, and underflow by
// less than 2^-60. So the root of a rough square is within 20u·d + A of d, where A = 4u|q| + 2^-60.
// The rounding of the exact, double distance is far smaller than either term. Rounding is
// monotonic, so the same holds for the distance to a box.
#pragma once

#include <cmath>

#include "core/geometry/point.h"

#ifdef __CUDACC__
#define DUNLIN_ON_BOTH_SIDES __host__ __device__
#else
#define DUNLIN_ON_BOTH_SIDES
#endif

namespace dunlin::internal {

struct Tree;

struct Float32Frame {
  // No sum of squares overflows below this. A query beyond it gets no help from float32.
  static constexpr double kMaxCoordinate = 0x1p56;
  // Above every rough square.
  static constexpr float kMaxThreshold = 0x1p120F;

  // For a tree that has points.
  static Float32Frame Of(const Tree& tree);

  // For a coordinate within the tree's box.
  DUNLIN_ON_BOTH_SIDES float RoundInside(double coordinate, size_t axis) const {
    return static_cast<float>((coordinate - origin[axis]) * scale);
  }
  DUNLIN_ON_BOTH_SIDES float Round(double coordinate, size_t axis) const {
    const double scaled = (coordinate - origin[axis]) * scale;
    if (scaled > kMaxCoordinate) return kMaxCoordinate;
    return static_cast<float>(scaled < -kMaxCoordinate ? -kMaxCoordinate : scaled);
  }

  // A above, from the sum of the squares of a query's rough coordinates.
  DUNLIN_ON_BOTH_SIDES static float ErrorAt(float squared_norm) {
    if (squared_norm >= kMaxCoordinate * kMaxCoordinate) return kMaxThreshold;
    return 0x1p-22F * sqrtf(squared_norm) + 0x1p-60F;
  }

  // Whatever is exactly no farther from a query than something with this rough square has a rough
  // square of at most the result. It allows for both errors, and 24u for its own rounding.
  DUNLIN_ON_BOTH_SIDES static float WithError(float square, float error) {
    const float root = (sqrtf(square) + 2 * error) * (1 + 0x1p-18F);
    return root < 0x1p60F ? root * root : kMaxThreshold;
  }

  // The same for an exact squared distance.
  DUNLIN_ON_BOTH_SIDES float Threshold(double squared, float error) const {
    const double scaled = squared * scale * scale;
    return scaled < kMaxThreshold ? WithError(static_cast<float>(scaled), error) : kMaxThreshold;
  }

  // In the thick of the points, where floats are finest.
  double origin[kMaxAxes];
  // A power of two.
  double scale;
};

}  // namespace dunlin::internal
