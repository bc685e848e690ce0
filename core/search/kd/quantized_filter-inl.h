// Rules out most points of a leaf in 8-bit arithmetic, from their quantized coordinates (see
// Float32Tree::quantized).
//
// The query is rounded to the leaf group's grid, as the points were. That moves each by at most
// half a step per axis, so their distance in d axes grows by at most √d steps. A distant query is
// first clamped to twice the grid's half width, which only brings it nearer to every point. Half of
// each squared distance is then summed modulo 2^16, and is exact except for 1 from rounding up. A
// sum that wraps may pass needlessly, but no sum that must pass is large enough to wrap.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_QUANTIZED_FILTER_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_QUANTIZED_FILTER_INL_H_
#undef DUNLIN_QUANTIZED_FILTER_INL_H_
#else
#define DUNLIN_QUANTIZED_FILTER_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/search/kd/kd_leaves-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE::kd {

using Shorts = hn::CappedTag<uint16_t, kQuads>;
using ShortVector = hn::Vec<Shorts>;
inline constexpr size_t kShortLanes = hn::MaxLanes(Shorts());

// In each 16-bit lane, multiplies the two bytes of `pairs`, which are under 128, by the two signed
// bytes of `weights`, and adds the products. Highway 1.0.3 lacks this operation.
HWY_INLINE ShortVector MultiplyPairs(ShortVector pairs, ShortVector weights) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  return ShortVector{_mm256_maddubs_epi16(pairs.raw, weights.raw)};
#else
  const auto signed_high = [](ShortVector both) HWY_ATTR {
    return hn::BitCast(Shorts(),
                       hn::ShiftRight<8>(hn::BitCast(hn::RebindToSigned<Shorts>(), both)));
  };
  return hn::Add(
      hn::Mul(hn::And(pairs, hn::Set(Shorts(), 0xFF)), signed_high(hn::ShiftLeft<8>(weights))),
      hn::Mul(hn::ShiftRight<8>(pairs), signed_high(weights)));
#endif
}

// The filter for one query in one leaf group.
class alignas(64) QuantizedFilter {
 public:
  HWY_INLINE void SetQuery(const float* query, const LeafGroup& leaf_group, size_t dimensions) {
    const Floats floats;
    const hn::RebindToSigned<Floats> ints;
    const hn::Rebind<int8_t, Floats> bytes;
    const Vector farthest = hn::Set(floats, INT8_MAX);
    auto sum = hn::Zero(ints);
    for (size_t axis = 0; axis < dimensions + dimensions % 2; axis += kLanes) {
      const Vector offset = hn::Mul(
          hn::Sub(hn::Load(floats, query + axis), hn::Load(floats, &leaf_group.center[axis])),
          hn::Set(floats, leaf_group.steps_per_unit));
      const auto weight = hn::NearestInt(hn::Clamp(offset, hn::Neg(farthest), farthest));
      hn::StoreU(hn::DemoteTo(bytes, weight), bytes, weights_ + axis);
      sum =
          hn::Add(sum, hn::Mul(weight, hn::Add(weight, hn::Set(ints, 2 * LeafGroup::kCenterStep))));
    }
    query_term_ = static_cast<uint16_t>((hn::GetLane(hn::SumOfLanes(ints, sum)) + 1) >> 1);
  }

  // `threshold` is a float32 squared distance. `slack` is the square root of the number of axes.
  HWY_INLINE void SetThreshold(float threshold, const LeafGroup& leaf_group, float slack) {
    // Far exceeds the relative float32 rounding errors here and in the float32 squared distances,
    // which are under 2^-14.
    constexpr float kMargin = 1.001F;
    const float radius = std::sqrt(threshold) * leaf_group.steps_per_unit + slack;
    limit_ =
        static_cast<uint16_t>(std::min<float>(radius * radius * (kMargin / 2) + 1, UINT16_MAX));
  }

  // Returns a bit for each four consecutive points of which at least one may be within the
  // threshold.
  HWY_INLINE uint32_t Passing(const uint16_t* quantized, size_t dimensions) const {
    const Shorts shorts;
    const size_t pairs = (dimensions + 1) / 2;
    uint32_t passing = 0;
    for (size_t first = 0; first < kQuads; first += kShortLanes) {
      ShortVector sums[4];
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; ++i) {
        sums[i] = hn::Add(hn::Load(shorts, quantized + pairs * kKdLeafSize + i * kQuads + first),
                          hn::Set(shorts, query_term_));
      }
      for (size_t pair = 0; pair < pairs; ++pair) {
        uint16_t both = 0;
        std::memcpy(&both, weights_ + 2 * pair, sizeof(both));
        const uint16_t* const column = quantized + pair * kKdLeafSize + first;
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; ++i) {
          sums[i] = hn::Sub(
              sums[i], MultiplyPairs(hn::Load(shorts, column + i * kQuads), hn::Set(shorts, both)));
        }
      }
      const ShortVector least = hn::Min(hn::Min(sums[0], sums[1]), hn::Min(sums[2], sums[3]));
      const auto within = hn::Eq(hn::Min(least, hn::Set(shorts, limit_)), least);
      // Narrows the mask to bytes first: Highway extracts the bits of wider lanes with PEXT, which
      // is slow on AMD.
      const hn::Rebind<int8_t, Shorts> bytes;
      const auto flags = hn::BitCast(hn::RebindToSigned<Shorts>(), hn::VecFromMask(shorts, within));
      passing |= BitsOf(bytes, hn::MaskFromVec(hn::DemoteTo(bytes, flags))) << first;
    }
    return passing;
  }

 private:
  // The query's coordinates, in grid steps from the leaf group's center.
  int8_t weights_[kMaxAxes];
  // The part of every sum that depends on the query alone.
  uint16_t query_term_;
  uint16_t limit_;
};

}  // namespace dunlin::internal::HWY_NAMESPACE::kd
HWY_AFTER_NAMESPACE();

#endif
