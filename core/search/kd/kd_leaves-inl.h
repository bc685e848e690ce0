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
#include <bit>
#include <limits>
#include <utility>

#include "core/search/compress-inl.h"
#include "core/search/kd/kd_walk.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE::kd {

using Floats = hn::CappedTag<float, kMaxLanes>;
using Uints = hn::RebindToUnsigned<Floats>;
using Vector = hn::Vec<Floats>;
inline constexpr size_t kLanes = hn::MaxLanes(Floats());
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

// A twig's leaves, nearest first.
class alignas(64) LeafOrder {
 public:
  // From MeasureLeaves.
  HWY_INLINE void Set(const float* gaps) {
    for (size_t i = 0; i < Twig::kMaxLeaves; i += kLanes) {
      const auto bits = hn::BitCast(Uints(), hn::Load(Floats(), gaps + i));
      hn::Store(hn::Or(hn::AndNot(hn::Set(Uints(), kLeafBits), bits), hn::Iota(Uints(), i)),
                Uints(), keys_ + i);
    }
  }

  // Takes one out. Returns its gap, rounded down, and its number.
  HWY_INLINE std::pair<float, uint32_t> Next() {
    auto least = hn::Load(Uints(), keys_);
    for (size_t i = kLanes; i < Twig::kMaxLeaves; i += kLanes) {
      least = hn::Min(least, hn::Load(Uints(), keys_ + i));
    }
    const uint32_t key = hn::GetLane(hn::MinOfLanes(Uints(), least));
    keys_[key & kLeafBits] = UINT32_MAX;
    return {std::bit_cast<float>(key & ~kLeafBits), key & kLeafBits};
  }

 private:
  static constexpr uint32_t kLeafBits = Twig::kMaxLeaves - 1;

  // Each gap's high bits, above the number of its leaf.
  uint32_t keys_[Twig::kMaxLeaves];
};

// Appends the points of a leaf that are within a query's threshold to its candidates. It measures
// only the vectors that hold one of `quads`, which has a bit for each four points.
HWY_INLINE void ScanBlock(const float* block, size_t dimensions, uint32_t begin, uint32_t quads,
                          size_t query, WalkGroup& group) {
  const Floats floats;
  const float* const center = group.rows[query].data();
  const Vector threshold = hn::Set(floats, group.thresholds[query]);
  float* const squares = &group.squares[query * group.stride];
  uint32_t* const positions = &group.positions[query * group.stride];
  size_t count = group.counts[query];
  for (size_t first = 0; quads != 0; first += kLanes) {
    if (first % 4 == 0) first = std::countr_zero(quads) * 4 / kLanes * kLanes;
    quads &= ~0U << (first + kLanes) / 4;
    Vector sum = hn::Zero(floats);
    for (size_t axis = 0; axis < dimensions; ++axis) {
      const Vector gap = hn::Sub(hn::Set(floats, center[axis]),
                                 hn::Load(floats, block + axis * kKdLeafSize + first));
      sum = hn::MulAdd(gap, gap, sum);
    }
    const Compressor<Floats> within(hn::Le(sum, threshold));
    within.Store(sum, squares + count);
    within.Store(hn::Add(hn::Iota(Uints(), 0), hn::Set(Uints(), begin + first)), positions + count);
    count += within.count();
  }
  group.counts[query] = count;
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
  threshold = std::min(threshold, Float32Frame::WithError(last, group.errors[query]));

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
