// The steps of the k-d tree walk (kd_walk.h) that handle one query in one leaf group or leaf.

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

// Writes to `gaps` the squared distances from `center` to the boxes of a leaf group's leaves.
// Returns a bit for each leaf that is within `threshold`.
HWY_INLINE uint32_t MeasureLeaves(const float* boxes, size_t dimensions, const float* center,
                                  float threshold, float* gaps) {
  constexpr size_t kVectors = LeafGroup::kMaxLeaves / kLanes;
  const Floats floats;
  Vector sums[kVectors];
  for (Vector& sum : sums) sum = hn::Zero(floats);
  for (size_t axis = 0; axis < dimensions; ++axis, boxes += 2 * LeafGroup::kMaxLeaves) {
    const Vector at = hn::Set(floats, center[axis]);
#pragma GCC unroll 4
    for (size_t i = 0; i < kVectors; ++i) {
      sums[i] = AddGap(at, hn::Load(floats, boxes + i * kLanes),
                       hn::Load(floats, boxes + LeafGroup::kMaxLeaves + i * kLanes), sums[i]);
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

// A priority queue of a leaf group's leaves, nearest first.
class alignas(64) LeafOrder {
 public:
  // `gaps` is the output of MeasureLeaves.
  HWY_INLINE void Set(const float* gaps) {
    for (size_t i = 0; i < LeafGroup::kMaxLeaves; i += kLanes) {
      const auto bits = hn::BitCast(Uints(), hn::Load(Floats(), gaps + i));
      hn::Store(hn::Or(hn::AndNot(hn::Set(Uints(), kLeafBits), bits), hn::Iota(Uints(), i)),
                Uints(), keys_ + i);
    }
  }

  // Removes the nearest leaf. Returns its squared distance, rounded down, and its index in the leaf
  // group.
  HWY_INLINE std::pair<float, uint32_t> Next() {
    auto least = hn::Load(Uints(), keys_);
    for (size_t i = kLanes; i < LeafGroup::kMaxLeaves; i += kLanes) {
      least = hn::Min(least, hn::Load(Uints(), keys_ + i));
    }
    const uint32_t key = hn::GetLane(hn::MinOfLanes(Uints(), least));
    keys_[key & kLeafBits] = UINT32_MAX;
    return {std::bit_cast<float>(key & ~kLeafBits), key & kLeafBits};
  }

 private:
  static constexpr uint32_t kLeafBits = LeafGroup::kMaxLeaves - 1;

  // For each leaf, its squared distance with the lowest bits replaced by the leaf's index.
  uint32_t keys_[LeafGroup::kMaxLeaves];
};

// Appends the points of a leaf that are within a query's threshold to its candidates. `quads` has a
// bit for each four consecutive points, and vectors in which no bit is set are skipped.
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

// The `rank`-th smallest, counting from 1, of `count` values that are followed by a vector of
// infinities. May overwrite `scratch`, which may be the same array as `values`.
HWY_INLINE float KthSmallest(const float* values, size_t count, size_t rank, float* scratch) {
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

// Lowers a query's threshold to about the distance of its last needed candidate, and drops the
// candidates beyond it. Removes the query from the group's members if too many remain.
inline void TightenThreshold(size_t query, WalkGroup& group) {
  const Floats floats;
  float* const squares = &group.squares[query * group.stride];
  uint32_t* const positions = &group.positions[query * group.stride];
  float* const scratch = group.scratch.data();
  const size_t count = group.counts[query];
  hn::StoreU(hn::Set(floats, kInfinity), floats, squares + count);
  // A long list is first reduced to the minima of `width` columns. The k-th smallest of those is an
  // upper bound that is nearly as tight as the k-th smallest of the list.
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
      KthSmallest(folds ? scratch : squares, folds ? width : count, group.needed, scratch);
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
