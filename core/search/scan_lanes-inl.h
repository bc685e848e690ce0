// Helpers of the scan kernels, which hold one point in each lane of vectors of doubles.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_SCAN_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_SCAN_LANES_INL_H_
#undef DUNLIN_SCAN_LANES_INL_H_
#else
#define DUNLIN_SCAN_LANES_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/compress-inl.h"
#include "core/search/scan_kernels.h"
#include "core/search/tags-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

using Keys = hn::RebindToUnsigned<Doubles>;
using Vector = hn::Vec<Doubles>;
constexpr size_t kStep = hn::MaxLanes(Doubles());

// A point in every lane.
template <size_t D>
struct Points {
  HWY_INLINE explicit Points(const Point<D>& point) {
    for (size_t axis = 0; axis < D; ++axis) axes[axis] = hn::Set(Doubles(), point[axis]);
  }
  HWY_INLINE Points(const PointColumns& columns, size_t position) {
    for (size_t axis = 0; axis < D; ++axis) {
      axes[axis] = hn::LoadU(Doubles(), columns.column(axis) + position);
    }
  }

  Vector axes[D];
};

template <size_t D>
HWY_INLINE Vector SquaredDistances(const Points<D>& a, const Points<D>& b) {
  auto sum = hn::Zero(Doubles());
  for (size_t axis = 0; axis < D; ++axis) {
    const auto difference = hn::Sub(a.axes[axis], b.axes[axis]);
    const auto square = hn::Mul(difference, difference);
    sum = axis == 0 ? square : hn::Add(sum, square);
  }
  return sum;
}

template <size_t D>
HWY_INLINE uint32_t LanesBetween(const Points<D>& low, const Points<D>& points,
                                 const Points<D>& high) {
  hn::Mask<Doubles> inside;
  for (size_t axis = 0; axis < D; ++axis) {
    const auto on_axis = hn::And(hn::Ge(points.axes[axis], low.axes[axis]),
                                 hn::Le(points.axes[axis], high.axes[axis]));
    inside = axis == 0 ? on_axis : hn::And(inside, on_axis);
  }
  return BitsOf(Doubles(), inside);
}

// Calls `step(position, valid)` for each vector of `range`. `valid` has a bit set for each lane
// that is before the range's end.
template <typename Step>
HWY_INLINE void ForEachVector(Range range, Step step) {
  size_t position = range.begin;
  for (; position + kStep < range.end; position += kStep) step(position, FirstBits(kStep));
  step(position, FirstBits(range.end - position));
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
