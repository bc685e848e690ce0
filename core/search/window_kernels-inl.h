// The kernels that copy a window's candidates. kernels.h has their contracts.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_WINDOW_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_WINDOW_KERNELS_INL_H_
#undef DUNLIN_WINDOW_KERNELS_INL_H_
#else
#define DUNLIN_WINDOW_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/compress-inl.h"
#include "core/search/kernels.h"
#include "core/search/tags-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

// Pads the last vector of candidates. It is far outside any window, yet finite when squared.
inline constexpr float kFarAway = 1e18F;

// Adds the square of how far `offset` lies outside [-half_extent, half_extent].
template <typename V>
HWY_INLINE V AddSquaredGap(V sum, V offset, V half_extent) {
  const V gap = hn::Sub(hn::Max(hn::Abs(offset), half_extent), half_extent);
  return hn::MulAdd(gap, gap, sum);
}

// Loads a vector's worth of coordinates on one axis, and converts them to window coordinates.
HWY_INLINE hn::Vec<Floats> LoadInWindow(const double* from, hn::Vec<Doubles> center,
                                        hn::Vec<Doubles> scale) {
  const auto half = [&](size_t first) HWY_ATTR {
    const auto offset = hn::Sub(hn::LoadU(Doubles(), from + first), center);
    return hn::DemoteTo(hn::Rebind<float, Doubles>(), hn::Mul(offset, scale));
  };
#if HWY_TARGET == HWY_SCALAR
  return half(0);
#else
  return hn::Combine(Floats(), half(hn::Lanes(Doubles())), half(0));
#endif
}

template <size_t D>
bool GatherCandidates(const Tree& tree, std::span<const Range> ranges, const Window& window,
                      size_t capacity, Candidates& out) {
  const Floats floats;
  const auto scale = hn::Set(Doubles(), window.scale);
  const auto reach = hn::Set(floats, window.bounds.radius_squared);
  hn::Vec<Doubles> center[D];
  hn::Vec<Floats> half_extent[D];
  const double* from[D];
  float* to[D];
  for (size_t axis = 0; axis < D; ++axis) {
    center[axis] = hn::Set(Doubles(), window.center[axis]);
    half_extent[axis] = hn::Set(floats, window.bounds.half_extent[axis]);
    from[axis] = tree.column(axis);
    to[axis] = out.columns.axes[axis];
  }
  uint32_t* const positions = out.positions;

  size_t count = 0;
  const auto take = [&](size_t first, uint32_t lanes) HWY_ATTR {
    hn::Vec<Floats> offset[D];
    auto squared = hn::Zero(floats);
    for (size_t axis = 0; axis < D; ++axis) {
      offset[axis] = LoadInWindow(from[axis] + first, center[axis], scale);
      squared = AddSquaredGap(squared, offset[axis], half_extent[axis]);
    }
    const Compressor<Floats> near(BitsOf(floats, hn::Le(squared, reach)) & lanes);
    for (size_t axis = 0; axis < D; ++axis) near.Store(offset[axis], to[axis] + count);
    near.StoreLaneNumbers(static_cast<uint32_t>(first), positions + count);
    count += near.count();
  };
  for (const Range range : ranges) {
    size_t i = range.begin;
    for (; i + hn::Lanes(floats) < range.end; i += hn::Lanes(floats)) take(i, UINT32_MAX);
    take(i, FirstBits(range.end - i));
    if (count > capacity) return false;
  }
  for (float* const axis : to) hn::StoreU(hn::Set(Floats(), kFarAway), Floats(), axis + count);
  Record* const records = out.records;
  const uint64_t* const keys = tree.keys.data();
#pragma GCC unroll 4
  for (size_t i = 0; i < count; ++i) {
    const size_t position = positions[i];
    for (size_t axis = 0; axis < D; ++axis) records[i].point[axis] = from[axis][position];
    records[i].key = keys[position];
  }
  out.columns.count = count;
  return true;
}

template <size_t D>
void NarrowCandidates(const FloatPoints& candidates, const RoundedBox& bounds, FloatPoints& out) {
  const Floats floats;
  const hn::RebindToUnsigned<Floats> uints;
  // Copies, which the stores below cannot alias.
  const FloatPoints from = candidates;
  const FloatPoints to = out;
  const RoundedBox box = bounds;
  size_t count = 0;
  for (size_t i = 0; i < from.count; i += hn::Lanes(floats)) {
    hn::Vec<Floats> point[D];
    auto squared = hn::Zero(floats);
    for (size_t axis = 0; axis < D; ++axis) {
      point[axis] = hn::Load(floats, from.axes[axis] + i);
      squared = AddSquaredGap(squared, hn::Sub(point[axis], hn::Set(floats, box.center[axis])),
                              hn::Set(floats, box.half_extent[axis]));
    }
    const Compressor<Floats> near(hn::Le(squared, hn::Set(floats, box.radius_squared)));
    for (size_t axis = 0; axis < D; ++axis) near.Store(point[axis], to.axes[axis] + count);
    near.Store(hn::Load(uints, from.indexes + i), to.indexes + count);
    count += near.count();
  }
  for (size_t axis = 0; axis < D; ++axis) {
    hn::StoreU(hn::Set(floats, kFarAway), floats, to.axes[axis] + count);
  }
  out.count = count;
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
