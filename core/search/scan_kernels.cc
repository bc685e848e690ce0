// Compiles the kernels of both scan_kernels.h and kernels.h. They share this file because every
// Highway file adds compile time for each instruction set.
#include "core/search/scan_kernels.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/scan_kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/block_scans-inl.h"
#include "core/search/high_dim_scans-inl.h"
#include "core/search/scan_lanes-inl.h"
#include "core/search/window_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

template <size_t D, bool WithSquares, bool WithOwnKey>
size_t ScanBallAs(const PointColumns from, Range range, const Ball<D>& ball, Hits hits) {
  const Points<D> center(ball.center);
  const auto limit = hn::Set(Doubles(), ball.limit);
  const auto own_key = hn::Set(Keys(), ball.own_key.value_or(0));
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    const auto squares = SquaredDistances(Points<D>(from, i), center);
    const auto keys = hn::LoadU(Keys(), from.keys + i);
    chosen &= BitsOf(Doubles(), hn::Le(squares, limit));
    if constexpr (WithOwnKey) chosen &= ~BitsOf(Keys(), hn::Eq(keys, own_key));
    const Compressor<Doubles> inside(chosen);
    inside.Store(keys, hits.keys + count);
    if constexpr (WithSquares) inside.Store(squares, hits.distances + count);
    count += inside.count();
  });
  return count;
}

template <size_t D>
size_t ScanBall(const PointColumns& points, Range range, const Ball<D>& ball, Hits hits) {
  if (hits.distances == nullptr) {
    return ball.own_key ? ScanBallAs<D, false, true>(points, range, ball, hits)
                        : ScanBallAs<D, false, false>(points, range, ball, hits);
  }
  return ball.own_key ? ScanBallAs<D, true, true>(points, range, ball, hits)
                      : ScanBallAs<D, true, false>(points, range, ball, hits);
}

// The points with column * sign + offset >= 0. Rounding never changes the sign of that sum, so the
// test is exact.
struct HalfSpace {
  const double* column;
  double sign;
  double offset;
};

HalfSpace AtLeast(const double* column, double bound) { return {column, 1, -bound}; }
HalfSpace AtMost(const double* column, double bound) { return {column, -1, bound}; }

template <size_t Count>
size_t ScanHalfSpaces(const HalfSpace* given, const uint64_t* keys, Range range, uint64_t* out) {
  // Copies, which the stores cannot alias.
  const double* columns[Count];
  Vector signs[Count];
  Vector offsets[Count];
  for (size_t side = 0; side < Count; ++side) {
    columns[side] = given[side].column;
    signs[side] = hn::Set(Doubles(), given[side].sign);
    offsets[side] = hn::Set(Doubles(), given[side].offset);
  }
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t valid) HWY_ATTR {
    Vector least;
    for (size_t side = 0; side < Count; ++side) {
      const auto depth =
          hn::MulAdd(hn::LoadU(Doubles(), columns[side] + i), signs[side], offsets[side]);
      least = side == 0 ? depth : hn::Min(least, depth);
    }
    const Compressor<Doubles> inside(valid & BitsOf(Doubles(), hn::Ge(least, hn::Zero(Doubles()))));
    inside.Store(hn::LoadU(Keys(), keys + i), out + count);
    count += inside.count();
  });
  return count;
}

// Tests only the faces of `box` that cut through `bounds`. For a large box there is usually just
// one.
template <size_t D>
size_t ScanBox(const PointColumns& points, Range range, const Box<D>& bounds, const Box<D>& box,
               uint64_t* keys) {
  HalfSpace sides[2 * D];
  size_t count = 0;
  for (size_t axis = 0; axis < D; ++axis) {
    sides[count] = AtLeast(points.column(axis), box.low[axis]);
    count += static_cast<size_t>(bounds.low[axis] < box.low[axis]);
    sides[count] = AtMost(points.column(axis), box.high[axis]);
    count += static_cast<size_t>(bounds.high[axis] > box.high[axis]);
  }
  // If no face cuts the bounds, sides[0] holds a half-space that contains every point.
  static constexpr std::array kScans = {ScanHalfSpaces<1>, ScanHalfSpaces<1>, ScanHalfSpaces<2>,
                                        ScanHalfSpaces<3>, ScanHalfSpaces<4>, ScanHalfSpaces<5>,
                                        ScanHalfSpaces<6>};
  return kScans[count](sides, points.keys, range, keys);
}

template <size_t D>
size_t FindIntersecting(const BoxList<D>& boxes, const Box<D>& box, uint64_t* keys) {
  HalfSpace sides[2 * D];
  for (size_t axis = 0; axis < D; ++axis) {
    sides[axis] = AtLeast(boxes.highs[axis].data(), box.low[axis]);
    sides[D + axis] = AtMost(boxes.lows[axis].data(), box.high[axis]);
  }
  return ScanHalfSpaces<2 * D>(sides, boxes.keys.data(), {0, boxes.size}, keys);
}

template <size_t D>
void CopyInside(const PointColumns& points, Range range, const Box<D>& box, PointList& out) {
  const PointColumns from = points;
  double* const coordinates = out.coordinates.data();
  uint64_t* const keys = out.keys.data();
  const size_t stride = out.stride;
  const Points<D> low(box.low);
  const Points<D> high(box.high);
  size_t count = out.size;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    const Points<D> point(from, i);
    const Compressor<Doubles> inside(chosen & LanesBetween(low, point, high));
    for (size_t axis = 0; axis < D; ++axis) {
      inside.Store(point.axes[axis], coordinates + axis * stride + count);
    }
    inside.Store(hn::LoadU(Keys(), from.keys + i), keys + count);
    count += inside.count();
  });
  out.size = static_cast<uint32_t>(count);
}

template <size_t D>
void SquareDistances(const PointColumns& points, Range range, const Point<D>& center,
                     double* squares) {
  const PointColumns from = points;
  const Points<D> centers(center);
  for (size_t i = 0; i < range.size(); i += kStep) {
    hn::StoreU(SquaredDistances(Points<D>(from, range.begin + i), centers), Doubles(), squares + i);
  }
}

void TakeRoots(std::span<double> values) {
  for (size_t i = 0; i < values.size(); i += kStep) {
    hn::StoreU(hn::Sqrt(hn::LoadU(Doubles(), &values[i])), Doubles(), &values[i]);
  }
}

template <size_t D>
constexpr ScanKernels<D> kScanKernels = {.scan_ball = ScanBall<D>,
                                         .scan_box = ScanBox<D>,
                                         .find_intersecting = FindIntersecting<D>,
                                         .find_blocks = FindBlocks<D>,
                                         .scan_blocks = ScanBlocks<D>,
                                         .copy_inside = CopyInside<D>,
                                         .square_distances = SquareDistances<D>,
                                         .take_roots = TakeRoots};

constexpr ScanKernels<kAnyDimensions> kHighDimKernels = {.scan_ball = ScanHighDimBall,
                                                         .scan_box = ScanHighDimBox,
                                                         .square_distances = SquareHighDimDistances,
                                                         .take_roots = TakeRoots};

const ScanKernels<kAnyDimensions>* ScanKernelsInAny() { return &kHighDimKernels; }
const ScanKernels<2>* ScanKernelsIn2() { return &kScanKernels<2>; }
const ScanKernels<3>* ScanKernelsIn3() { return &kScanKernels<3>; }

template <size_t D>
constexpr Kernels kKernels = {.lanes = hn::MaxLanes(Floats()),
                              .gather_candidates = GatherCandidates<D>,
                              .narrow_candidates = NarrowCandidates<D>};

const Kernels* SelectKernels(size_t dimensions) {
  return dimensions == 2 ? &kKernels<2> : &kKernels<3>;
}

int64_t SelectedTarget() { return HWY_TARGET; }

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(ScanKernelsIn2);
HWY_EXPORT(ScanKernelsIn3);
HWY_EXPORT(ScanKernelsInAny);
HWY_EXPORT(SelectKernels);
HWY_EXPORT(SelectedTarget);

const Kernels& KernelsFor(size_t dimensions) {
  return *HWY_DYNAMIC_DISPATCH(SelectKernels)(dimensions);
}

const char* InstructionSet() { return hwy::TargetName(HWY_DYNAMIC_DISPATCH(SelectedTarget)()); }

template <>
const ScanKernels<kAnyDimensions>& ScanKernelsFor() {
  return *HWY_DYNAMIC_DISPATCH(ScanKernelsInAny)();
}

template <>
const ScanKernels<2>& ScanKernelsFor() {
  return *HWY_DYNAMIC_DISPATCH(ScanKernelsIn2)();
}

template <>
const ScanKernels<3>& ScanKernelsFor() {
  return *HWY_DYNAMIC_DISPATCH(ScanKernelsIn3)();
}

}  // namespace dunlin::internal
#endif
