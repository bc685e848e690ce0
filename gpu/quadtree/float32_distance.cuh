// Squared distances in float32, and their error bound.
//
// Let u = 2^-24. Measured from the tree's origin, a query Q is held as the sum of two floats. Its
// offset o from a tile's corner is then off by at most 2u|o| + 2^-46|Q| on each axis, and an
// object's stored offset by u times itself, which is at most |o| + d for a distance d. Subtracting,
// squaring and summing move the square root by at most 4u·d more, and underflow by less than 2^-62.
// So the square root of a float32 squared distance is within 5u·d + A of d, where
// A = 4u|o|₁ + 2^-45|Q|₁ + 2^-60. The rounding of the exact, double distance is far smaller than
// either term. Boxes are rounded outward, so the distance to a box is never too high by more.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/linked_tree.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

// A query's offset from the corner of one tile.
template <int D>
struct TileOffset {
  __device__ void SquaresTo(const TileColumn* tile, float (&squares)[kTileSize]) const {
    DUNLIN_UNROLL
    for (int axis = 0; axis < D; ++axis) {
      const TileColumn column = tile[axis];
      DUNLIN_UNROLL
      for (uint32_t i = 0; i < kTileSize; ++i) {
        const float difference = column.offsets[i] - axes[axis];
        squares[i] = axis == 0 ? difference * difference : fmaf(difference, difference, squares[i]);
      }
    }
  }

  float axes[D];
  // The term A of the error bound.
  float error;
};

template <int D>
class Float32Query {
 public:
  __device__ Float32Query(const ExactPoint& exact, const ExactPoint& origin) {
    DUNLIN_UNROLL
    for (int axis = 0; axis < D; ++axis) {
      const double at = exact.axes[axis] - origin.axes[axis];
      around_[axis] = RoundOutward(at, at);
      rest_[axis] = static_cast<float>(at - RoundDown(at));
      error_ = fmaf(0x1p-45F, fabsf(around_[axis].low), error_);
    }
  }

  // The term A of the error bound, for the distance to a box.
  __device__ float error() const { return error_; }

  __device__ float SquareTo(const LinkedNode& node) const {
    float sum = 0;
    DUNLIN_UNROLL
    for (int axis = 0; axis < D; ++axis) {
      const Interval side = node.box[axis];
      const float gap =
          fmaxf(fmaxf(side.low - around_[axis].high, around_[axis].low - side.high), 0);
      sum = axis == 0 ? gap * gap : fmaf(gap, gap, sum);
    }
    return sum;
  }

  __device__ TileOffset<D> OffsetFrom(const LinkedNode& tile) const {
    TileOffset<D> offset{.error = error_};
    DUNLIN_UNROLL
    for (int axis = 0; axis < D; ++axis) {
      offset.axes[axis] = (around_[axis].low - tile.box[axis].low) + rest_[axis];
      offset.error = fmaf(0x1p-22F, fabsf(offset.axes[axis]), offset.error);
    }
    return offset;
  }

 private:
  Interval around_[D];
  // What the query lies above `around_.low`.
  float rest_[D];
  float error_ = 0x1p-60F;
};

// If an object's float32 squared distance is at most the square of `root`, then that of any object
// that is no farther in exact arithmetic is at most the result. `error` is the greater A of the
// two. The margin covers the errors of both distances, and 22u for the rounding here and of `root`.
__device__ inline float WithError(float root, float error) {
  const float widened = fmaf(2, error, root) * (1 + 0x1p-19F);
  return widened * widened;
}

}  // namespace dunlin::internal::gpu
