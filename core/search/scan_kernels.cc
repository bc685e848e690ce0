#include "core/search/scan_kernels.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/scan_kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/compress-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, kMaxLanes / 2>;
using Keys = hn::RebindToUnsigned<Doubles>;
using Vector = hn::Vec<Doubles>;
using Mask = hn::Mask<Doubles>;
constexpr size_t kStep = hn::MaxLanes(Doubles());

// A point in every lane.
template <size_t D>
struct Points {
  HWY_INLINE explicit Points(const Point<D>& point) {
    for (size_t axis = 0; axis < D; ++axis) axes[axis] = hn::Set(Doubles(), point[axis]);
  }
  HWY_INLINE Points(const PointColumns& columns, size_t position) {
    for (size_t axis = 0; axis < D; ++axis) {
      axes[axis] = hn::LoadU(Doubles(), columns.axes[axis] + position);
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

// The lanes that lie before `end`, for a vector at `position` and then each one after it.
class Lanes {
 public:
  HWY_INLINE explicit Lanes(Range range)
      : left_(hn::Sub(hn::Set(Doubles(), range.size()), hn::Iota(Doubles(), 0))) {}

  HWY_INLINE Mask Next() {
    const Mask valid = hn::Gt(left_, hn::Zero(Doubles()));
    left_ = hn::Sub(left_, hn::Set(Doubles(), kStep));
    return valid;
  }

 private:
  Vector left_;
};

template <size_t D, bool WithSquares, bool WithOwnKey>
size_t ScanBallAs(const PointColumns from, Range range, const Ball<D>& ball, Hits hits) {
  const Points<D> center(ball.center);
  const auto limit = hn::Set(Doubles(), ball.limit);
  const auto own_key = hn::Set(Keys(), ball.own_key.value_or(0));
  Lanes lanes(range);
  size_t count = 0;
  for (size_t i = range.begin; i < range.end; i += kStep) {
    const auto squares = SquaredDistances(Points<D>(from, i), center);
    const auto keys = hn::LoadU(Keys(), from.keys + i);
    auto keep = hn::And(lanes.Next(), hn::Le(squares, limit));
    if constexpr (WithOwnKey)
      keep = hn::And(keep, hn::RebindMask(Doubles(), hn::Ne(keys, own_key)));
    const Compressor<Doubles> inside(keep);
    inside.Store(keys, hits.keys + count);
    if constexpr (WithSquares) inside.Store(squares, hits.squares + count);
    count += inside.count();
  }
  return count;
}

template <size_t D>
size_t ScanBall(const PointColumns& points, Range range, const Ball<D>& ball, Hits hits) {
  if (hits.squares == nullptr) {
    return ball.own_key ? ScanBallAs<D, false, true>(points, range, ball, hits)
                        : ScanBallAs<D, false, false>(points, range, ball, hits);
  }
  return ball.own_key ? ScanBallAs<D, true, true>(points, range, ball, hits)
                      : ScanBallAs<D, true, false>(points, range, ball, hits);
}

template <size_t D>
size_t ScanBox(const PointColumns& points, Range range, const Box<D>& box, uint64_t* keys) {
  // A copy, which the stores cannot alias.
  const PointColumns from = points;
  const Points<D> low(box.low);
  const Points<D> high(box.high);
  Lanes lanes(range);
  size_t count = 0;
  for (size_t i = range.begin; i < range.end; i += kStep) {
    const Points<D> point(from, i);
    auto keep = lanes.Next();
    for (size_t axis = 0; axis < D; ++axis) {
      keep = hn::And(keep, hn::Ge(point.axes[axis], low.axes[axis]));
      keep = hn::And(keep, hn::Le(point.axes[axis], high.axes[axis]));
    }
    const Compressor<Doubles> inside(keep);
    inside.Store(hn::LoadU(Keys(), from.keys + i), keys + count);
    count += inside.count();
  }
  return count;
}

template <size_t D>
void CopyNear(const PointColumns& points, Range range, const Box<D>& box, double limit,
              PointList& out) {
  const PointColumns from = points;
  double* const coordinates = out.coordinates.data();
  uint64_t* const keys = out.keys.data();
  const size_t stride = out.stride;
  const Points<D> low(box.low);
  const Points<D> high(box.high);
  Lanes lanes(range);
  size_t count = out.size;
  for (size_t i = range.begin; i < range.end; i += kStep) {
    const Points<D> point(from, i);
    Points<D> nearest = point;
    for (size_t axis = 0; axis < D; ++axis) {
      nearest.axes[axis] = hn::Min(hn::Max(point.axes[axis], low.axes[axis]), high.axes[axis]);
    }
    const Compressor<Doubles> near(
        hn::And(lanes.Next(), hn::Le(SquaredDistances(point, nearest), hn::Set(Doubles(), limit))));
    for (size_t axis = 0; axis < D; ++axis) {
      near.Store(point.axes[axis], coordinates + axis * stride + count);
    }
    near.Store(hn::LoadU(Keys(), from.keys + i), keys + count);
    count += near.count();
  }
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
  double* const data = values.data();
  size_t i = 0;
  for (; i + kStep <= values.size(); i += kStep) {
    hn::StoreU(hn::Sqrt(hn::LoadU(Doubles(), data + i)), Doubles(), data + i);
  }
  for (; i < values.size(); ++i) data[i] = std::sqrt(data[i]);
}

template <size_t D>
constexpr ScanKernels<D> kScanKernels = {.scan_ball = ScanBall<D>,
                                         .scan_box = ScanBox<D>,
                                         .copy_near = CopyNear<D>,
                                         .square_distances = SquareDistances<D>,
                                         .take_roots = TakeRoots};

const ScanKernels<2>* ScanKernelsIn2() { return &kScanKernels<2>; }
const ScanKernels<3>* ScanKernelsIn3() { return &kScanKernels<3>; }

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(ScanKernelsIn2);
HWY_EXPORT(ScanKernelsIn3);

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
