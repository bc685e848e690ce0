// The scan kernels for any number of dimensions.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_HIGH_DIM_SCANS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_HIGH_DIM_SCANS_INL_H_
#undef DUNLIN_HIGH_DIM_SCANS_INL_H_
#else
#define DUNLIN_HIGH_DIM_SCANS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "core/search/high_dim_scans.h"
#include "core/search/scan_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

inline void SquareHighDimDistances(const PointColumns& points, Range range, const AnyPoint& center,
                                   double* squares) {
  // Each addition depends on the previous one, so several sums are interleaved to hide the latency.
  constexpr size_t kVectors = std::min<size_t>(kMaxLanes / kStep, 4);
  const PointColumns from = points;
  for (size_t first = 0; first < range.size(); first += kVectors * kStep) {
    Vector sums[kVectors];
    for (Vector& sum : sums) sum = hn::Zero(Doubles());
    for (size_t axis = 0; axis < center.size(); ++axis) {
      const Vector at = hn::Set(Doubles(), center[axis]);
      const double* const column = from.column(axis) + range.begin + first;
#pragma GCC unroll 4
      for (size_t i = 0; i < kVectors; ++i) {
        const Vector difference = hn::Sub(hn::LoadU(Doubles(), column + i * kStep), at);
        sums[i] = hn::Add(sums[i], hn::Mul(difference, difference));
      }
    }
    for (size_t i = 0; i < kVectors; ++i) {
      hn::StoreU(sums[i], Doubles(), squares + first + i * kStep);
    }
  }
}

// `range` must lie within one leaf.
inline size_t ScanHighDimBall(const PointColumns& points, Range range,
                              const Ball<kAnyDimensions>& ball, Hits hits) {
  double all_squares[kKdLeafSize + kMaxLanes];
  SquareHighDimDistances(points, range, ball.center, all_squares);
  const auto limit = hn::Set(Doubles(), ball.limit);
  const auto own_key = hn::Set(Keys(), ball.own_key.value_or(0));
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    const auto squares = hn::LoadU(Doubles(), all_squares + (i - range.begin));
    chosen &= BitsOf(Doubles(), hn::Le(squares, limit));
    if (chosen == 0) return;
    const auto keys = hn::LoadU(Keys(), points.keys + i);
    if (ball.own_key) chosen &= ~BitsOf(Keys(), hn::Eq(keys, own_key));
    const Compressor<Doubles> inside(chosen);
    inside.Store(keys, hits.keys + count);
    if (hits.distances != nullptr) inside.Store(squares, hits.distances + count);
    count += inside.count();
  });
  return count;
}

// Reads only the axes on which a face of `box` cuts through `bounds`.
inline size_t ScanHighDimBox(const PointColumns& points, Range range,
                             const Box<kAnyDimensions>& bounds, const Box<kAnyDimensions>& box,
                             uint64_t* keys) {
  size_t cut_axes[kMaxAxes];
  size_t cuts = 0;
  for (size_t axis = 0; axis < box.dimensions(); ++axis) {
    if (bounds.low[axis] < box.low[axis] || bounds.high[axis] > box.high[axis]) {
      cut_axes[cuts++] = axis;
    }
  }
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    for (const size_t axis : std::span(cut_axes, cuts)) {
      chosen &= LanesBetween(Points<1>(Point<1>{box.low[axis]}),
                             Points<1>({.coordinates = points.column(axis)}, i),
                             Points<1>(Point<1>{box.high[axis]}));
    }
    const Compressor<Doubles> inside(chosen);
    inside.Store(hn::LoadU(Keys(), points.keys + i), keys + count);
    count += inside.count();
  });
  return count;
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
