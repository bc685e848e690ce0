// Selects the candidates of a window that lie near some of its queries. Each vector of candidates
// holds neighbors in Morton order, so one test of its bounding box rules out many at once.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_SEARCH_REGION_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_SEARCH_REGION_INL_H_
#undef DUNLIN_SEARCH_REGION_INL_H_
#else
#define DUNLIN_SEARCH_REGION_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/compress-inl.h"
#include "core/search/nearest/nearest_kernels.h"
#include "core/search/nearest/sort_kernels-inl.h"
#include "core/search/window_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using FloatVector = hn::Vec<Floats>;

// With `Vectors` equal to the number of lanes, lane i of the result is the minimum of the i-th
// vector at `from`, or its maximum if `Highest`.
template <bool Highest, size_t Vectors>
HWY_INLINE FloatVector ExtremesOf(const float* from) {
  if constexpr (Vectors == 1) {
    return hn::Load(Floats(), from);
  } else {
#if HWY_TARGET != HWY_SCALAR
    const FloatVector first = ExtremesOf<Highest, Vectors / 2>(from);
    const FloatVector second = ExtremesOf<Highest, Vectors / 2>(from + Vectors / 2 * kLanes);
    const FloatVector even = hn::ConcatEven(Floats(), second, first);
    const FloatVector odd = hn::ConcatOdd(Floats(), second, first);
    return Highest ? hn::Max(even, odd) : hn::Min(even, odd);
#endif
  }
}

template <size_t D>
void BoundVectors(const FloatPoints& candidates, const LaneBatch& batch) {
  const size_t end = hwy::RoundUpTo(candidates.count, kLanes * kLanes);
  for (size_t axis = 0; axis < D; ++axis) {
    float* const column = candidates.axes[axis];
    for (size_t i = hwy::RoundUpTo(candidates.count, kLanes); i < end; i += kLanes) {
      hn::Store(hn::Set(Floats(), kFarAway), Floats(), column + i);
    }
    for (size_t i = 0; i < end; i += kLanes * kLanes) {
      hn::Store(ExtremesOf<false, kLanes>(column + i), Floats(), batch.lows[axis] + i / kLanes);
      hn::Store(ExtremesOf<true, kLanes>(column + i), Floats(), batch.highs[axis] + i / kLanes);
    }
  }
}

// The points whose biased squared distance from the box [low, high] around some queries is at most
// `reach`.
template <size_t D>
struct SearchRegion {
  // Returns a bit for each point of the vector at `first` that is in the region.
  HWY_INLINE uint32_t Contains(const FloatPoints& points, size_t first) const {
    FloatVector biased = bias;
    for (size_t axis = 0; axis < D; ++axis) {
      const FloatVector at = hn::Load(Floats(), points.axes[axis] + first);
      const FloatVector gap = hn::Sub(hn::Min(hn::Max(at, low[axis]), high[axis]), at);
      biased = hn::MulAdd(gap, gap, biased);
    }
    return BitsOf(Floats(), hn::Le(biased, reach));
  }

  // Writes to `batch.vectors` the numbers of the vectors of candidates whose boxes intersect the
  // region. Returns how many.
  HWY_INLINE size_t ListVectors(const LaneBatch& batch, size_t candidates) const {
    size_t count = 0;
    for (uint32_t i = 0; i * kLanes < candidates; i += kLanes) {
      FloatVector biased = bias;
      for (size_t axis = 0; axis < D; ++axis) {
        const FloatVector below = hn::Sub(low[axis], hn::Load(Floats(), batch.highs[axis] + i));
        const FloatVector above = hn::Sub(hn::Load(Floats(), batch.lows[axis] + i), high[axis]);
        const FloatVector gap = hn::Max(hn::Max(below, above), hn::Zero(Floats()));
        biased = hn::MulAdd(gap, gap, biased);
      }
      const Compressor<Floats> near(hn::Le(biased, reach));
      near.StoreLaneNumbers(i, batch.vectors + count);
      count += near.count();
    }
    return count;
  }

  FloatVector low[D];
  FloatVector high[D];
  FloatVector bias;
  FloatVector reach;
};

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
