// The kernels that answer a batch of balls from their neighborhood. kernels.h has their contracts.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_BALL_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_BALL_KERNELS_INL_H_
#undef DUNLIN_BALL_KERNELS_INL_H_
#else
#define DUNLIN_BALL_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/compress-inl.h"
#include "core/search/distance_kernels-inl.h"
#include "core/search/kernels.h"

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
    for (size_t axis = 0; axis < D; ++axis) center[axis] = hn::Set(floats, ball.rough_center[axis]);
    const auto excess = hn::Set(floats, -ball.rough_limit);
    const uint32_t* const first = out;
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
  }
  hn::StoreU(hn::Zero(uints), uints, out);
}

template <size_t D, bool WithDistances>
void MeasureBallsAs(const Record* records, BallBatch& batch, uint64_t* HWY_RESTRICT keys,
                    double* HWY_RESTRICT distances) {
  const Doubles doubles;
  const hn::RebindToUnsigned<Doubles> uints;
  const auto* const bytes = reinterpret_cast<const char*>(records);
  const uint32_t* offsets = batch.offsets;
  size_t written = 0;
  for (BallBatch::Ball& ball : std::span(batch.balls).first(batch.size)) {
    const Point<3> center = ball.center;
    const auto limit = hn::Set(doubles, ball.limit);
    const auto own_key = hn::Set(uints, ball.own_key);
    const uint32_t excluding = batch.has_own_keys ? UINT32_MAX : 0;
    const size_t first = written;
    const size_t count = ball.count;
    for (size_t i = 0; i < count; i += hn::Lanes(doubles)) {
      const Measured found = MeasureRecords<D, 1>(bytes, offsets + i, center);
      const uint32_t own = BitsOf(uints, hn::Eq(found.keys, own_key)) & excluding;
      const Compressor<Doubles> inside(BitsOf(doubles, hn::Le(found.squares, limit)) & ~own &
                                       FirstBits(count - i));
      inside.Store(found.keys, keys + written);
      if constexpr (WithDistances) inside.Store(hn::Sqrt(found.squares), distances + written);
      written += inside.count();
    }
    offsets += count;
    ball.count = static_cast<uint32_t>(written - first);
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
