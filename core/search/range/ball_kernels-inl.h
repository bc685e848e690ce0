// The kernels that answer a batch of balls from their neighborhood. ball_kernels.h has their
// contracts.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_BALL_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_BALL_KERNELS_INL_H_
#undef DUNLIN_BALL_KERNELS_INL_H_
#else
#define DUNLIN_BALL_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "core/search/compress-inl.h"
#include "core/search/range/ball_kernels.h"
#include "core/search/records-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

template <size_t D>
void FilterBalls(const FloatPoints& candidates, BallBatch& batch) {
  const Floats floats;
  const hn::RebindToUnsigned<Floats> uints;
  const FloatPoints from = candidates;
  uint32_t* out = batch.offsets;
  for (BallBatch::Ball& ball : std::span(batch.balls).first(batch.size)) {
    hn::Vec<Floats> center[D];
    for (size_t axis = 0; axis < D; ++axis) {
      center[axis] = hn::Set(floats, ball.float32_center[axis]);
    }
    const auto excess = hn::Set(floats, -ball.float32_limit);
    uint32_t* const first = out;
    for (size_t i = 0; i < from.count; i += hn::Lanes(floats)) {
      auto sum = excess;
      for (size_t axis = 0; axis < D; ++axis) {
        const auto difference = hn::Sub(center[axis], hn::Load(floats, from.axes[axis] + i));
        sum = hn::MulAdd(difference, difference, sum);
      }
      const Compressor<Floats> passing(hn::Lt(sum, hn::Zero(floats)));
      passing.Store(hn::ShiftLeft<kRecordShift>(hn::Load(uints, from.indexes + i)), out);
      out += passing.count();
    }
    ball.count = static_cast<uint32_t>(out - first);
    // Pads the last vector with copies of the first offset, so that every lane loads a valid
    // record.
    hn::StoreU(hn::Set(uints, *first), uints, out);
    out = first + hwy::RoundUpTo(ball.count, hn::Lanes(Doubles()));
  }
}

// Writes every candidate that passed the float32 filter, and returns whether all are inside the
// ball, as they nearly always are. Sets `own` to the index of the ball's own key, or to an index
// past the end.
template <size_t D, bool WithDistances>
HWY_INLINE bool WriteUnchecked(const Record* records, const uint32_t* offsets,
                               const BallBatch::Ball ball, uint64_t* HWY_RESTRICT keys,
                               double* HWY_RESTRICT distances, size_t& own) {
  constexpr double kPastAnyEnd = 0x1p31;
  const Doubles doubles;
  const hn::RebindToUnsigned<Doubles> uints;
  auto farthest = hn::Zero(doubles);
  // Indexes are offset by -kPastAnyEnd. They are then negative, so a lane with another key can be
  // zeroed without affecting the minimum.
  auto index = hn::Iota(doubles, -kPastAnyEnd);
  auto own_index = hn::Zero(doubles);
  for (size_t i = 0; i < ball.count; i += hn::Lanes(doubles)) {
    const RecordVector some = LoadRecords<1>(records, offsets + i);
    const auto squares = SquaredDistancesOf<D>(some, ball.center);
    farthest = hn::Max(farthest, squares);
    hn::StoreU(KeysOf(some), uints, keys + i);
    if constexpr (WithDistances) hn::StoreU(hn::Sqrt(squares), doubles, distances + i);
    const auto is_own = hn::Eq(KeysOf(some), hn::Set(uints, ball.own_key));
    own_index = hn::Min(own_index, hn::IfThenElseZero(hn::RebindMask(doubles, is_own), index));
    index = hn::Add(index, hn::Set(doubles, hn::Lanes(doubles)));
  }
  own = static_cast<int64_t>(hn::GetLane(hn::MinOfLanes(doubles, own_index)) + kPastAnyEnd);
  return hn::AllTrue(doubles, hn::Le(farthest, hn::Set(doubles, ball.limit)));
}

// The slow path: writes only the candidates that belong in the row, and returns how many.
template <size_t D>
HWY_NOINLINE size_t WriteChecked(const Record* records, const uint32_t* offsets,
                                 const BallBatch::Ball& ball, bool has_own_key, uint64_t* keys,
                                 double* distances) {
  Point<D> center;
  std::copy_n(ball.center.begin(), D, center.begin());
  size_t count = 0;
  for (const uint32_t offset : std::span(offsets, ball.count)) {
    const Record& record = records[offset >> kRecordShift];
    Point<D> point;
    std::copy_n(record.point.begin(), D, point.begin());
    const double squared = SquaredDistance(point, center);
    if (squared > ball.limit || (has_own_key && record.key == ball.own_key)) continue;
    if (distances != nullptr) distances[count] = std::sqrt(squared);
    keys[count++] = record.key;
  }
  return count;
}

template <size_t D, bool WithDistances>
void MeasureBallsAs(const Record* records, BallBatch& batch, uint64_t* keys, double* distances) {
  const uint32_t* offsets = batch.offsets;
  const bool has_own_keys = batch.has_own_keys;
  for (BallBatch::Ball& ball : std::span(batch.balls).first(batch.size)) {
    size_t count = ball.count;
    size_t own = 0;
    if (!WriteUnchecked<D, WithDistances>(records, offsets, ball, keys, distances, own)) {
      count = WriteChecked<D>(records, offsets, ball, has_own_keys, keys, distances);
    } else if (has_own_keys && own < count) {
      keys[own] = keys[--count];
      if constexpr (WithDistances) distances[own] = distances[count];
    }
    offsets += hwy::RoundUpTo(ball.count, hn::Lanes(Doubles()));
    ball.count = static_cast<uint32_t>(count);
    keys += count;
    if constexpr (WithDistances) distances += count;
  }
}

template <size_t D>
void MeasureBalls(const Record* records, BallBatch& batch, uint64_t* keys, double* distances) {
  distances == nullptr ? MeasureBallsAs<D, false>(records, batch, keys, nullptr)
                       : MeasureBallsAs<D, true>(records, batch, keys, distances);
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
