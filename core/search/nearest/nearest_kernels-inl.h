// Finds the nearest candidates of several queries at once, one query per lane.
//
// All lanes take the same candidates, in two rounds: first those within a guessed distance of the
// queries' box, and then any others that could still beat a query's last needed key. Rounding is
// monotonic, so a candidate's key is never less than the key that the same arithmetic gives for its
// distance to a box around the query. Pruning by the distance to the box therefore adds no error.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_NEAREST_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_NEAREST_KERNELS_INL_H_
#undef DUNLIN_NEAREST_KERNELS_INL_H_
#else
#define DUNLIN_NEAREST_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <span>

#include "core/search/compress-inl.h"
#include "core/search/nearest/nearest_kernels.h"
#include "core/search/nearest/search_region-inl.h"
#include "core/search/nearest/sort_kernels-inl.h"
#include "core/search/window_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

HWY_INLINE hn::Mask<Keys> IsAtMost(KeyVector keys, KeyVector bound) {
  return hn::Eq(hn::Min(keys, bound), keys);
}

// KeyFormat, for vectors.
struct VectorFormat {
  HWY_INLINE explicit VectorFormat(KeyFormat format)
      : bias(hn::Set(Floats(), format.bias)), shift(format.shift) {}

  HWY_INLINE KeyVector KeysOf(FloatVector biased) const {
    return hn::ShiftLeftSame(hn::BitCast(Keys(), biased), shift);
  }
  // The keys of the candidates with these indexes, whose offsets from their queries are `gaps`. A
  // candidate beyond `limit` gets the key of a point at the limit.
  template <size_t D>
  HWY_INLINE KeyVector KeysAt(const FloatVector (&gaps)[D], FloatVector limit,
                              KeyVector indexes) const {
    FloatVector biased = bias;
    for (const FloatVector gap : gaps) biased = hn::MulAdd(gap, gap, biased);
    return hn::Or(KeysOf(hn::Min(biased, limit)), indexes);
  }
  HWY_INLINE FloatVector BiasedOf(KeyVector keys) const {
    return hn::Or(hn::BitCast(Floats(), hn::ShiftRightSame(keys, shift)), bias);
  }

  FloatVector bias;
  int shift;
};

template <size_t D>
class LaneSearch {
 public:
  HWY_INLINE LaneSearch(const Window& window, const FloatPoints& candidates, LaneBatch& batch)
      : candidates_(candidates),
        batch_(batch),
        length_(KeptRowsFor(batch.needed)),
        format_(batch.format),
        margin_(hn::Set(Keys(), batch.margin)) {
    constexpr float kMaxCovered = 0.99F;
    const Floats floats;
    FloatVector inset = hn::Set(floats, kMaxCovered - kWindowRadius);
    for (size_t axis = 0; axis < D; ++axis) {
      center_[axis] = LoadInWindow(batch.centers[axis], hn::Set(Doubles(), window.center[axis]),
                                   hn::Set(Doubles(), window.scale));
      hn::Store(center_[axis], floats, batch.float32_centers[axis].data());
      const FloatVector half_extent = hn::Set(floats, window.bounds.half_extent[axis]);
      inset = hn::Min(inset, hn::Sub(half_extent, hn::Abs(center_[axis])));
    }
    const FloatVector covered = hn::Add(inset, hn::Set(floats, kWindowRadius));
    limit_ = hn::Add(hn::Min(hn::Mul(covered, covered), hn::Set(floats, batch.max_squared)),
                     format_.bias);
    hn::Store(limit_, floats, batch.limits.data());
  }

  HWY_INLINE LaneOutcome Run() {
    uint32_t* const rows = batch_.rows;
    const KeyVector pad = format_.KeysOf(limit_);
    const float guess = std::min(batch_.guess_squared, batch_.max_squared);
    const SearchRegion<D> first =
        RegionAround(hn::FirstN(Floats(), kLanes), hn::Add(hn::Set(Floats(), guess), format_.bias));
    size_t count = WriteKeys</*Bounded=*/false>(ChooseCandidates(first, nullptr), pad, rows);
    for (; count < length_; ++count) StoreRow(pad, rows, count);
    RunnersUp runners_up;
    Keep(count - length_, /*is_sorted=*/false, runners_up);

    // A candidate beyond a query's bound can neither join its answer nor nearly tie with a point in
    // it.
    const KeyVector bound = hn::Min(hn::Add(hn::Min(LastNeeded(), pad), margin_), pad);
    const FloatVector farthest = format_.BiasedOf(bound);
    if (const auto unsure = hn::Gt(farthest, first.reach); !hn::AllFalse(Floats(), unsure)) {
      outcome_.took_second_round = true;
      count = ChooseCandidates(RegionAround(unsure, hn::MaxOfLanes(Floats(), farthest)), &first);
      count = WriteKeys</*Bounded=*/true>(count, bound, rows + length_ * kLanes);
      Keep(count, /*is_sorted=*/true, runners_up);
    }
    WriteResults(pad);
    return outcome_;
  }

 private:
  HWY_INLINE KeyVector LastNeeded() const { return LoadRow(batch_.rows, batch_.needed - 1); }

  HWY_INLINE SearchRegion<D> RegionAround(hn::Mask<Floats> queries, FloatVector reach) const {
    const FloatVector far_away = hn::Set(Floats(), kFarAway);
    SearchRegion<D> region;
    for (size_t axis = 0; axis < D; ++axis) {
      const FloatVector at = center_[axis];
      region.low[axis] = hn::MinOfLanes(Floats(), hn::IfThenElse(queries, at, far_away));
      region.high[axis] = hn::MaxOfLanes(Floats(), hn::IfThenElse(queries, at, hn::Neg(far_away)));
    }
    region.bias = format_.bias;
    region.reach = reach;
    return region;
  }

  // Writes to `batch_.chosen` the candidates that are in `region` and not in `except`, which may be
  // null. Returns how many.
  HWY_INLINE size_t ChooseCandidates(const SearchRegion<D>& region, const SearchRegion<D>* except) {
    // Copies, which the stores below cannot alias.
    const FloatPoints from = candidates_;
    uint32_t* const chosen = batch_.chosen;
    const std::span vectors(batch_.vectors, region.ListVectors(batch_, from.count));
    size_t count = 0;
    for (const size_t vector : vectors) {
      uint32_t bits = region.Contains(from, vector * kLanes);
      if (except != nullptr) bits &= ~except->Contains(from, vector * kLanes);
      const Compressor<Floats> near(bits);
      near.Store(hn::Load(Keys(), from.indexes + vector * kLanes), chosen + count);
      count += near.count();
    }
    outcome_.tested += vectors.size() * kLanes;
    outcome_.keys += count;
    return count;
  }

  // Writes a row of keys for each chosen candidate. If `Bounded`, skips the candidates that are
  // beyond every query's `bound`. Returns the number of rows.
  template <bool Bounded>
  HWY_INLINE size_t WriteKeys(size_t count, KeyVector bound, uint32_t* rows) const {
    const FloatPoints from = candidates_;
    const uint32_t* const chosen = batch_.chosen;
    const VectorFormat format = format_;
    const FloatVector limit = limit_;
    FloatVector center[D];
    std::copy_n(center_, D, center);
    size_t written = 0;
    const auto write = [&](size_t i) HWY_ATTR {
      const size_t index = chosen[i];
      FloatVector gaps[D];
      for (size_t axis = 0; axis < D; ++axis) {
        gaps[axis] = hn::Sub(center[axis], hn::Set(Floats(), from.axes[axis][index]));
      }
      const KeyVector keys = format.KeysAt(gaps, limit, hn::Set(Keys(), from.indexes[index]));
      StoreRow(keys, rows, written);
      written += static_cast<size_t>(!Bounded || !hn::AllFalse(Keys(), IsAtMost(keys, bound)));
    };
    if constexpr (Bounded) {
      for (size_t i = 0; i < count; ++i) write(i);
      return written;
    }
    // The unrolled loop runs past `count`. The extra rows are ignored, so their indexes only have
    // to be valid.
    constexpr size_t kStep = std::min<size_t>(kLanes, 8);
    hn::StoreU(hn::Zero(Keys()), Keys(), batch_.chosen + count);
    for (size_t i = 0; i < count; i += kStep) {
#pragma GCC unroll 8
      for (size_t j = 0; j < kStep; ++j) write(i + j);
    }
    return count;
  }

  HWY_INLINE void Keep(size_t count, bool is_sorted, RunnersUp& runners_up) const {
    if (count != 0 || !is_sorted) KeepSmallest(batch_.rows, length_, count, is_sorted, runners_up);
    StoreRow(runners_up.first, batch_.rows, length_);
    StoreRow(runners_up.second, batch_.rows, length_ + 1);
  }

  // Writes the record offsets of the needed keys, and flags near ties in `outcome_`.
  HWY_INLINE void WriteResults(KeyVector pad) {
    const uint32_t* const rows = batch_.rows;
    uint32_t* const offsets = batch_.offsets;
    const size_t needed = batch_.needed;
    const KeyVector index_mask = hn::Set(Keys(), batch_.format.index_mask());
    KeyVector smallest_gap = SentinelKeys();
    KeyVector gap = smallest_gap;
    KeyVector key = LoadRow(rows, 0);
#pragma GCC unroll 2
    for (size_t rank = 0; rank < needed; ++rank) {
      StoreRow(hn::ShiftLeft<kRecordShift>(hn::And(key, index_mask)), offsets, rank);
      smallest_gap = hn::Min(smallest_gap, gap);
      const KeyVector next = LoadRow(rows, rank + 1);
      gap = hn::Sub(next, key);
      key = next;
    }
    const KeyVector last = hn::Min(LastNeeded(), pad);
    const uint32_t at_limit = BitsOf(Keys(), IsAtMost(pad, hn::Add(last, margin_)));
    const FloatVector max_limit = hn::Set(Floats(), batch_.max_squared + batch_.format.bias);
    outcome_.near_tie_inside = BitsOf(Keys(), IsAtMost(smallest_gap, margin_));
    outcome_.near_tie_at_end = BitsOf(Keys(), IsAtMost(gap, margin_)) | at_limit;
    outcome_.uncovered = at_limit & BitsOf(Floats(), hn::Lt(limit_, max_limit));
    const FloatVector squared = hn::Sub(format_.BiasedOf(last), format_.bias);
    outcome_.mean_squared = hn::GetLane(hn::SumOfLanes(Floats(), squared)) / kLanes;
  }

  const FloatPoints& candidates_;
  LaneBatch& batch_;
  const size_t length_;
  const VectorFormat format_;
  const KeyVector margin_;
  FloatVector center_[D];
  FloatVector limit_;
  LaneOutcome outcome_;
};

template <size_t D>
LaneOutcome SearchLanes(const Window& window, const FloatPoints& candidates, LaneBatch& batch) {
  return LaneSearch<D>(window, candidates, batch).Run();
}

template <size_t D>
size_t ListKeys(const FloatPoints& candidates, const LaneBatch& batch, size_t lane, uint32_t after,
                uint32_t last) {
  const VectorFormat format(batch.format);
  const FloatVector limit = hn::Set(Floats(), batch.limits[lane]);
  size_t count = 0;
  for (size_t i = 0; i < candidates.count; i += kLanes) {
    FloatVector gaps[D];
    for (size_t axis = 0; axis < D; ++axis) {
      gaps[axis] = hn::Sub(hn::Set(Floats(), batch.float32_centers[axis][lane]),
                           hn::Load(Floats(), candidates.axes[axis] + i));
    }
    const KeyVector keys = format.KeysAt(gaps, limit, hn::Load(Keys(), candidates.indexes + i));
    const Compressor<Keys> between(
        hn::AndNot(IsAtMost(keys, hn::Set(Keys(), after)), IsAtMost(keys, hn::Set(Keys(), last))));
    between.Store(keys, batch.chosen + count);
    count += between.count();
  }
  return count;
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
