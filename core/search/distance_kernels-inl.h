// The kernels that compute distances. kernels.h has their contracts.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_DISTANCE_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_DISTANCE_KERNELS_INL_H_
#undef DUNLIN_DISTANCE_KERNELS_INL_H_
#else
#define DUNLIN_DISTANCE_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, kMaxLanes / 2>;
using Floats = hn::CappedTag<float, kMaxLanes>;

// Fills the last vector of candidates: far outside any window, yet finite when squared.
inline constexpr float kNowhere = 1e18F;

template <size_t D>
bool GatherCandidates(const Tree& tree, std::span<const Range> ranges, const Window& window,
                      size_t capacity, Candidates& out) {
  const Doubles doubles;
  const hn::Rebind<float, Doubles> floats;
  const hn::Rebind<int32_t, Doubles> ints;
  const auto scale = hn::Set(doubles, window.scale);
  const auto reach = hn::Set(floats, window.reach_squared);
  hn::Vec<Doubles> center[D];
  hn::Vec<decltype(floats)> half_extent[D];
  const double* from[D];
  float* to[D];
  for (size_t axis = 0; axis < D; ++axis) {
    center[axis] = hn::Set(doubles, window.center[axis]);
    half_extent[axis] = hn::Set(floats, window.half_extent[axis]);
    from[axis] = tree.column(axis);
    to[axis] = out.axes[axis];
  }
  auto* const positions = reinterpret_cast<int32_t*>(out.positions);

  size_t count = 0;
  for (const Range range : ranges) {
    const auto end = hn::Set(ints, static_cast<int32_t>(range.end));
    auto position = hn::Add(hn::Iota(ints, 0), hn::Set(ints, static_cast<int32_t>(range.begin)));
    for (size_t i = range.begin; i < range.end; i += hn::Lanes(doubles)) {
      hn::Vec<decltype(floats)> offset[D];
      auto squared = hn::Zero(floats);
      for (size_t axis = 0; axis < D; ++axis) {
        const auto exact = hn::Sub(hn::LoadU(doubles, from[axis] + i), center[axis]);
        offset[axis] = hn::DemoteTo(floats, hn::Mul(exact, scale));
        const auto gap =
            hn::Max(hn::Sub(hn::Abs(offset[axis]), half_extent[axis]), hn::Zero(floats));
        squared = hn::MulAdd(gap, gap, squared);
      }
      const auto keep =
          hn::And(hn::Le(squared, reach), hn::RebindMask(floats, hn::Lt(position, end)));
      for (size_t axis = 0; axis < D; ++axis) {
        hn::StoreU(hn::Compress(offset[axis], keep), floats, to[axis] + count);
      }
      hn::StoreU(hn::Compress(position, hn::RebindMask(ints, keep)), ints, positions + count);
      count += hn::CountTrue(floats, keep);
      position = hn::Add(position, hn::Set(ints, static_cast<int32_t>(hn::Lanes(ints))));
    }
    if (count > capacity) return false;
  }
  for (float* const axis : to) hn::StoreU(hn::Set(Floats(), kNowhere), Floats(), axis + count);
  out.count = count;
  return true;
}

template <size_t D>
size_t FilterByRadius(const Candidates& candidates, const float* query, float biased_limit,
                      uint32_t* HWY_RESTRICT keys) {
  const Floats floats;
  const hn::RebindToUnsigned<Floats> uints;
  const auto limit = hn::Set(floats, biased_limit);
  const auto distance_mask = hn::Set(uints, ~candidates.index_mask);
  const size_t total = candidates.count;
  hn::Vec<Floats> center[D];
  const float* axes[D];
  for (size_t axis = 0; axis < D; ++axis) {
    center[axis] = hn::Set(floats, query[axis]);
    axes[axis] = candidates.axes[axis];
  }

  size_t count = 0;
  auto index = hn::Iota(uints, 0);
  for (size_t i = 0; i < total; i += hn::Lanes(floats)) {
    auto biased = hn::Set(floats, 1);
    for (size_t axis = 0; axis < D; ++axis) {
      const auto difference = hn::Sub(center[axis], hn::Load(floats, axes[axis] + i));
      biased = hn::MulAdd(difference, difference, biased);
    }
    const auto passes = hn::RebindMask(uints, hn::Lt(biased, limit));
    const auto key =
        hn::OrAnd(index, hn::ShiftLeft<kMantissaShift>(hn::BitCast(uints, biased)), distance_mask);
    hn::StoreU(hn::Compress(key, passes), uints, keys + count);
    count += hn::CountTrue(uints, passes);
    index = hn::Add(index, hn::Set(uints, static_cast<uint32_t>(hn::Lanes(uints))));
  }
  return count;
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
