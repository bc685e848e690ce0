// Rules out most points of a leaf from its sketch, in 8-bit arithmetic.
//
// The query is rounded to the twig's steps, as the points were. That moves each by half a step per
// axis, so their distance in d axes grows by at most √d steps. A query far out is first drawn in
// to twice the twig's reach, which only brings it nearer to every point. Half of each squared
// distance is then summed exactly, but for 1 from rounding up, and modulo 2^16. A sum that wraps
// may pass when it need not, and none that must pass is large enough to wrap.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_KD_SCREEN_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_KD_SCREEN_INL_H_
#undef DUNLIN_KD_SCREEN_INL_H_
#else
#define DUNLIN_KD_SCREEN_INL_H_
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

// In each lane, two bytes under 128 times two signed ones, summed. Highway 1.0.3 lacks this.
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

// One query's view of one twig.
class alignas(64) Screen {
 public:
  HWY_INLINE void Aim(const float* query, const Twig& twig, size_t dimensions) {
    const Floats floats;
    const hn::RebindToSigned<Floats> ints;
    const hn::Rebind<int8_t, Floats> bytes;
    const Vector farthest = hn::Set(floats, INT8_MAX);
    auto sum = hn::Zero(ints);
    for (size_t axis = 0; axis < dimensions + dimensions % 2; axis += kLanes) {
      const Vector offset =
          hn::Mul(hn::Sub(hn::Load(floats, query + axis), hn::Load(floats, &twig.center[axis])),
                  hn::Set(floats, twig.steps));
      const auto weight = hn::NearestInt(hn::Clamp(offset, hn::Neg(farthest), farthest));
      hn::StoreU(hn::DemoteTo(bytes, weight), bytes, weights_ + axis);
      sum = hn::Add(sum, hn::Mul(weight, hn::Add(weight, hn::Set(ints, 2 * Twig::kCenterStep))));
    }
    own_term_ = static_cast<uint16_t>((hn::GetLane(hn::SumOfLanes(ints, sum)) + 1) >> 1);
  }

  // `slack` is the root of the number of axes.
  HWY_INLINE void SetThreshold(float threshold, const Twig& twig, float slack) {
    // Far more than float32's own roundings, here and in the rough squares, which are under 2^-14.
    constexpr float kMargin = 1.001F;
    const float radius = std::sqrt(threshold) * twig.steps + slack;
    limit_ =
        static_cast<uint16_t>(std::min<float>(radius * radius * (kMargin / 2) + 1, UINT16_MAX));
  }

  // A bit for each four points in a row of which one may be within the threshold.
  HWY_INLINE uint32_t Passing(const uint16_t* sketch, size_t dimensions) const {
    const Shorts shorts;
    const size_t pairs = (dimensions + 1) / 2;
    uint32_t passing = 0;
    for (size_t first = 0; first < kQuads; first += kShortLanes) {
      ShortVector sums[4];
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; ++i) {
        sums[i] = hn::Add(hn::Load(shorts, sketch + pairs * kKdLeafSize + i * kQuads + first),
                          hn::Set(shorts, own_term_));
      }
      for (size_t pair = 0; pair < pairs; ++pair) {
        uint16_t both = 0;
        std::memcpy(&both, weights_ + 2 * pair, sizeof(both));
        const uint16_t* const column = sketch + pair * kKdLeafSize + first;
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; ++i) {
          sums[i] = hn::Sub(
              sums[i], MultiplyPairs(hn::Load(shorts, column + i * kQuads), hn::Set(shorts, both)));
        }
      }
      const ShortVector least = hn::Min(hn::Min(sums[0], sums[1]), hn::Min(sums[2], sums[3]));
      const auto within = hn::Eq(hn::Min(least, hn::Set(shorts, limit_)), least);
      // By way of bytes: Highway takes the bits of wider lanes with PEXT, which is slow on AMD.
      const hn::Rebind<int8_t, Shorts> bytes;
      const auto flags = hn::BitCast(hn::RebindToSigned<Shorts>(), hn::VecFromMask(shorts, within));
      passing |= BitsOf(bytes, hn::MaskFromVec(hn::DemoteTo(bytes, flags))) << first;
    }
    return passing;
  }

 private:
  // The query, in steps from the twig's center.
  int8_t weights_[kMaxAxes];
  // The part of every sum that depends on the query alone.
  uint16_t own_term_;
  uint16_t limit_;
};

}  // namespace dunlin::internal::HWY_NAMESPACE::kd
HWY_AFTER_NAMESPACE();

#endif
