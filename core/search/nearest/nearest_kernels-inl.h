// Finds the nearest candidates of several queries at once, one query per lane.
//
// All lanes take the same candidates, in two rounds: those within a guessed reach of the queries'
// box, and then any others that could still beat a query's last. Rounding is monotonic, so a key is
// never less than the one that the same arithmetic gives for the distance to a box around its
// query. Leaving out candidates by that therefore adds no error.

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
#include "core/search/nearest/sort_kernels-inl.h"
#include "core/search/nearest/vicinity-inl.h"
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
  // Of the candidates with these indexes, which lie `gaps` from their queries. Those beyond `limit`
  // get keys as if they were there.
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
    FloatVector inset = hn::Set(floats, kMaxCovered - kWindowReach);
    for (size_t axis = 0; axis < D; ++axis) {
      center_[axis] = LoadInWindow(batch.centers[axis], hn::Set(Doubles(), window.center[axis]),
                                   hn::Set(Doubles(), window.scale));
      hn::Store(center_[axis], floats, batch.float32_centers[axis].data());
      const FloatVector half_extent = hn::Set(floats, window.bounds.half_extent[axis]);
      inset = hn::Min(inset, hn::Sub(half_extent, hn::Abs(center_[axis])));
    }
    const FloatVector covered = hn::Add(inset, hn::Set(floats, kWindowReach));
    limit_ = hn::Add(hn::Min(hn::Mul(covered, covered), hn::Set(floats, batch.max_squared)),
                     format_.bias);
    hn::Store(limit_, floats, batch.limits.data());
  }

  HWY_INLINE LaneOutcome Run() {
    uint32_t* const rows = batch_.rows;
    const KeyVector pad = format_.KeysOf(limit_);
    const float guess = std::min(batch_.guess_squared, batch_.max_squared);
    const Vicinity<D> first =
        VicinityOf(hn::FirstN(Floats(), kLanes), hn::Add(hn::Set(Floats(), guess), format_.bias));
    size_t count = WriteKeys</*Bounded=*/false>(Choose(first, nullptr), pad, rows);
    for (; count < length_; ++count) StoreRow(pad, rows, count);
    RunnersUp runners_up;
    Keep(count - length_, /*is_sorted=*/false, runners_up);

    // What lies beyond a query's bound can neither join its answer nor be a close call.
    const KeyVector bound = hn::Min(hn::Add(hn::Min(LastNeeded(), pad), margin_), pad);
    const FloatVector farthest = format_.BiasedOf(bound);
    if (const auto unsure = hn::Gt(farthest, first.reach); !hn::AllFalse(Floats(), unsure)) {
      outcome_.took_second_round = true;
      count = Choose(VicinityOf(unsure, hn::MaxOfLanes(Floats(), farthest)), &first);
      count = WriteKeys</*Bounded=*/true>(count, bound, rows + length_ * kLanes);
      Keep(count, /*is_sorted=*/true, runners_up);
    }
    ReadOffAnswers(pad);
    return outcome_;
  }

 private:
  HWY_INLINE KeyVector LastNeeded() const { return LoadRow(batch_.rows, batch_.needed - 1); }

  HWY_INLINE Vicinity<D> VicinityOf(hn::Mask<Floats> queries, FloatVector reach) const {
    const FloatVector nowhere = hn::Set(Floats(), kNowhere);
    Vicinity<D> vicinity;
    for (size_t axis = 0; axis < D; ++axis) {
      const FloatVector at = center_[axis];
      vicinity.low[axis] = hn::MinOfLanes(Floats(), hn::IfThenElse(queries, at, nowhere));
      vicinity.high[axis] = hn::MaxOfLanes(Floats(), hn::IfThenElse(queries, at, hn::Neg(nowhere)));
    }
    vicinity.bias = format_.bias;
    vicinity.reach = reach;
    return vicinity;
  }

  // Lists the candidates in `vicinity` but not in `except`, if any. Returns how many.
  HWY_INLINE size_t Choose(const Vicinity<D>& vicinity, const Vicinity<D>* except) {
    // Copies, which the stores below cannot alias.
    const FloatPoints from = candidates_;
    uint32_t* const chosen = batch_.chosen;
    const std::span vectors(batch_.vectors, vicinity.ListVectors(batch_, from.count));
    size_t count = 0;
    for (const size_t vector : vectors) {
      uint32_t bits = vicinity.Holds(from, vector * kLanes);
      if (except != nullptr) bits &= ~except->Holds(from, vector * kLanes);
      const Compressor<Floats> near(bits);
      near.Store(hn::Load(Keys(), from.indexes + vector * kLanes), chosen + count);
      count += near.count();
    }
    outcome_.tested += vectors.size() * kLanes;
    outcome_.keys += count;
    return count;
  }

  // Writes a row for each chosen candidate or, if `Bounded`, each within some query's `bound`.
  // Returns how many.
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
    // The spare rows are not counted, and the spare indexes only have to be valid.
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

  HWY_INLINE void ReadOffAnswers(KeyVector pad) {
    const uint32_t* const rows = batch_.rows;
    uint32_t* const offsets = batch_.offsets;
    const size_t needed = batch_.needed;
    const KeyVector index_mask = hn::Set(Keys(), batch_.format.index_mask());
    KeyVector smallest_gap = NoKeys();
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
    outcome_.close_inside = BitsOf(Keys(), IsAtMost(smallest_gap, margin_));
    outcome_.close_at_cut = BitsOf(Keys(), IsAtMost(gap, margin_)) | at_limit;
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
