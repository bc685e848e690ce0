// Squared distances in float32, and their error bound.
//
// Let u = 2^-24. A coordinate x is stored to within u²|x|. The difference on one axis, heads first
// and then tails, is then off by at most 3u of itself plus 7u² of the query's coordinate. Squaring
// and summing, fused or not, moves the square root by at most 2u more, and underflow by less than
// 2^-62. So the square root of a float32 squared distance is within 5u·d + A of the distance d,
// where A = 2^-45·|query|₁ + 2^-62. The rounding of the exact, double distance is far smaller than
// either term.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/types.h"

namespace dunlin::internal::gpu {

// The bits of a float32 squared distance. They sort in the same order as the value.
using Float32Square = uint32_t;
// Above infinity, and so above every threshold.
inline constexpr Float32Square kExcluded = UINT32_MAX;

__device__ inline float Difference(const Float32Point& a, const Float32Point& b, int axis) {
  return (a.head[axis] - b.head[axis]) + (a.tail[axis] - b.tail[axis]);
}

template <int D>
__device__ Float32Square SquareBetween(const Float32Point& a, const Float32Point& b) {
  float sum = 0;
  for (int axis = 0; axis < D; ++axis) sum += Difference(a, b, axis) * Difference(a, b, axis);
  return __float_as_uint(sum);
}

// The squared distance to the nearest point of the node's box, under the same error bound.
__device__ inline Float32Square SquareToBox(const Float32Point& point, const LinkedNode& node) {
  float sum = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const float gap =
        fmaxf(fmaxf(Difference(node.low, point, axis), Difference(point, node.high, axis)), 0);
    sum += gap * gap;
  }
  return __float_as_uint(sum);
}

// Widens `square` into a safe threshold. If object a has a float32 squared distance from `query` of
// at most `square`, and object b is no farther than a in exact arithmetic, then b's float32 squared
// distance is at most the result. The margin covers the errors of both distances, and 22u for this
// function's own rounding.
__device__ inline Float32Square WithError(Float32Square square, const Float32Point& query) {
  const float size = fabsf(query.head[0]) + fabsf(query.head[1]) + fabsf(query.head[2]);
  const float absolute = 0x1p-45F * size + 0x1p-62F;
  const float root = (sqrtf(__uint_as_float(square)) + 2 * absolute) * (1 + 0x1p-19F);
  return __float_as_uint(root * root);
}

}  // namespace dunlin::internal::gpu
