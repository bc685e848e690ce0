// What the walk of kd_walk.h does for one query in one twig or leaf.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_KD_LEAVES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_KD_LEAVES_INL_H_
#undef DUNLIN_KD_LEAVES_INL_H_
#else
#define DUNLIN_KD_LEAVES_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <limits>

#include "core/search/compress-inl.h"
#include "core/search/kd_walk.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE::kd {

using Floats = hn::CappedTag<float, kMaxLanes>;
using Uints = hn::RebindToUnsigned<Floats>;
using Vector = hn::Vec<Floats>;
inline constexpr size_t kLanes = hn::MaxLanes(Floats());
// That sum a leaf's distances at one time. More would not fit in registers.
inline constexpr size_t kSums = std::min<size_t>(kKdLeafSize / kLanes, 8);
inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Adds one axis to the squared distances from points to boxes.
HWY_INLINE Vector AddGap(Vector at, Vector low, Vector high, Vector sum) {
  const Vector gap = hn::Sub(hn::Min(hn::Max(at, low), high), at);
  return hn::MulAdd(gap, gap, sum);
}

// Writes the squared distances from `center` to the boxes of a twig's leaves, and returns a bit for
// each that is within `threshold`.
HWY_INLINE uint32_t MeasureLeaves(const float* boxes, size_t dimensions, const float* center,
                                  float threshold, float* gaps) {
  constexpr size_t kVectors = Twig::kMaxLeaves / kLanes;
  const Floats floats;
  Vector sums[kVectors];
  for (Vector& sum : sums) sum = hn::Zero(floats);
  for (size_t axis = 0; axis < dimensions; ++axis, boxes += 2 * Twig::kMaxLeaves) {
    const Vector at = hn::Set(floats, center[axis]);
#pragma GCC unroll 4
    for (size_t i = 0; i < kVectors; ++i) {
      sums[i] = AddGap(at, hn::Load(floats, boxes + i * kLanes),
                       hn::Load(floats, boxes + Twig::kMaxLeaves + i * kLanes), sums[i]);
    }
  }
  uint32_t within = 0;
#pragma GCC unroll 4
  for (size_t i = 0; i < kVectors; ++i) {
    hn::Store(sums[i], floats, gaps + i * kLanes);
    within |= BitsOf(floats, hn::Le(sums[i], hn::Set(floats, threshold))) << i * kLanes;
  }
  return within;
}

HWY_INLINE bool AnyWithin(const Vector* sums, Vector limit) {
  Vector least[2] = {sums[0], sums[1]};
#pragma GCC unroll 8
  for (size_t i = 2; i < kSums; ++i) least[i % 2] = hn::Min(least[i % 2], sums[i]);
  return !hn::AllFalse(Floats(), hn::Le(hn::Min(least[0], least[1]), limit));
}

// A test of whether a leaf has any point within a threshold, at half the arithmetic of measuring.
//
// With a twig's center c and w = query - c, the squared distance to a point x is
// |x - c|² - 2w·x + (|w|² + 2w·c), and the block holds the first term. The terms cancel, so this
// only screens. Let u = 2^-24, T be the threshold and R the twig's radius. In up to 32 axes, the
// roundings here and in the rough square come to less than 136u·(T + R² + |w|² + Σ|wᵢcᵢ|), and the
// test allows 256u.
struct alignas(64) Screen {
  static constexpr float kTolerance = 0x1p-16F;

  HWY_INLINE void Aim(const float* query, const Twig& twig, size_t dimensions) {
    const Floats floats;
    const Vector tolerance = hn::Set(floats, kTolerance);
    Vector sum = hn::Zero(floats);
    for (size_t axis = 0; axis < dimensions; axis += kLanes) {
      const Vector center = hn::Load(floats, &twig.center[axis]);
      const Vector offset = hn::Sub(hn::Load(floats, query + axis), center);
      hn::Store(hn::Add(offset, offset), floats, weights + axis);
      const Vector square = hn::Mul(offset, offset);
      const Vector product = hn::Mul(offset, center);
      sum = hn::Add(sum, hn::MulSub(hn::Add(square, hn::Abs(product)), tolerance,
                                    hn::Add(square, hn::Add(product, product))));
    }
    shift = hn::GetLane(hn::SumOfLanes(floats, sum)) + kTolerance * twig.squared_radius;
  }

  HWY_INLINE bool Passes(const float* block, size_t dimensions, float threshold) const {
    const Floats floats;
    const Vector limit = hn::Set(floats, threshold * (1 + kTolerance) + shift);
    for (size_t first = 0; first < kKdLeafSize; first += kSums * kLanes) {
      Vector sums[kSums];
#pragma GCC unroll 8
      for (size_t i = 0; i < kSums; ++i) {
        sums[i] = hn::Load(floats, block + dimensions * kKdLeafSize + first + i * kLanes);
      }
      for (size_t axis = 0; axis < dimensions; ++axis) {
        const Vector weight = hn::Set(floats, weights[axis]);
        const float* const column = block + axis * kKdLeafSize + first;
#pragma GCC unroll 8
        for (size_t i = 0; i < kSums; ++i) {
          sums[i] = hn::NegMulAdd(weight, hn::Load(floats, column + i * kLanes), sums[i]);
        }
      }
      if (AnyWithin(sums, limit)) return true;
    }
    return false;
  }

  float weights[kMaxAxes];
  float shift;
};

// Appends the points of a leaf that are within a query's threshold to its candidates.
HWY_INLINE void ScanBlock(const float* block, size_t dimensions, uint32_t begin, size_t query,
                          WalkGroup& group) {
  const Floats floats;
  const float* const center = group.rows[query].data();
  const Vector threshold = hn::Set(floats, group.thresholds[query]);
  for (size_t first = 0; first < kKdLeafSize; first += kSums * kLanes) {
    Vector sums[kSums];
#pragma GCC unroll 8
    for (Vector& sum : sums) sum = hn::Zero(floats);
    for (size_t axis = 0; axis < dimensions; ++axis) {
      const Vector at = hn::Set(floats, center[axis]);
      const float* const column = block + axis * kKdLeafSize + first;
#pragma GCC unroll 8
      for (size_t i = 0; i < kSums; ++i) {
        const Vector gap = hn::Sub(at, hn::Load(floats, column + i * kLanes));
        sums[i] = hn::MulAdd(gap, gap, sums[i]);
      }
    }
    if (!AnyWithin(sums, threshold)) continue;
    float* const squares = &group.squares[query * group.stride];
    uint32_t* const positions = &group.positions[query * group.stride];
    size_t count = group.counts[query];
    auto position = hn::Add(hn::Iota(Uints(), 0), hn::Set(Uints(), begin + first));
#pragma GCC unroll 8
    for (const Vector& sum : sums) {
      const Compressor<Floats> within(hn::Le(sum, threshold));
      within.Store(sum, squares + count);
      within.Store(position, positions + count);
      count += within.count();
      position = hn::Add(position, hn::Set(Uints(), kLanes));
    }
    group.counts[query] = count;
  }
}

// The `rank`-th least, from 1, of `count` values that are followed by a vector of infinities. It
// may use `scratch`, which may be `values`.
HWY_INLINE float LeastAtRank(const float* values, size_t count, size_t rank, float* scratch) {
  // Up to this many, comparing all pairs takes less time than partitioning.
  constexpr size_t kMaxCompared = 96;
  if (count > kMaxCompared) {
    if (scratch != values) std::copy_n(values, count, scratch);
    std::nth_element(scratch, scratch + rank - 1, scratch + count);
    return scratch[rank - 1];
  }
  const Floats floats;
  const hn::RebindToSigned<Floats> ints;
  Vector least = hn::Set(floats, kInfinity);
  for (size_t first = 0; first < count; first += kLanes) {
    const Vector some = hn::LoadU(floats, values + first);
    auto lacking = hn::Set(ints, static_cast<int32_t>(rank));
    for (size_t i = 0; i < count; ++i) {
      const auto is_counted = hn::Le(hn::Set(floats, values[i]), some);
      lacking = hn::Add(lacking, hn::BitCast(ints, hn::VecFromMask(floats, is_counted)));
    }
    const auto has_enough = hn::RebindMask(floats, hn::Lt(lacking, hn::Set(ints, 1)));
    least = hn::Min(least, hn::IfThenElse(has_enough, some, least));
  }
  return hn::GetLane(hn::MinOfLanes(floats, least));
}

// Lowers a query's threshold to about the last candidate that it needs, and drops those beyond.
inline void Tighten(size_t query, WalkGroup& group) {
  const Floats floats;
  float* const squares = &group.squares[query * group.stride];
  uint32_t* const positions = &group.positions[query * group.stride];
  float* const scratch = group.scratch.data();
  const size_t count = group.counts[query];
  hn::StoreU(hn::Set(floats, kInfinity), floats, squares + count);
  // A long list is folded into the minima of this many columns, whose rank is a bound nearly as
  // good.
  const size_t width = (group.needed + group.needed / 3) / kLanes * kLanes + kLanes;
  const bool folds = count > width + width / 2;
  for (size_t column = 0; folds && column < width; column += kLanes) {
    Vector least = hn::Set(floats, kInfinity);
    for (size_t i = column; i < count; i += width) {
      least = hn::Min(least, hn::LoadU(floats, squares + i));
    }
    hn::Store(least, floats, scratch + column);
  }
  const float last =
      LeastAtRank(folds ? scratch : squares, folds ? width : count, group.needed, scratch);
  float& threshold = group.thresholds[query];
  threshold = std::min(threshold, RoughFrame::WithError(last, group.errors[query]));

  const Vector limit = hn::Set(floats, threshold);
  size_t kept = 0;
  for (size_t i = 0; i < count; i += kLanes) {
    const Vector some = hn::LoadU(floats, squares + i);
    const auto theirs = hn::LoadU(Uints(), positions + i);
    const Compressor<Floats> within(hn::Le(some, limit));
    within.Store(some, squares + kept);
    within.Store(theirs, positions + kept);
    kept += within.count();
  }
  group.counts[query] = kept;
  if (kept > group.max_candidates) group.members.Flip(query);
}

}  // namespace dunlin::internal::HWY_NAMESPACE::kd
HWY_AFTER_NAMESPACE();

#endif
