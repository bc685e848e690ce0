// The kernels that answer balls and boxes from their neighborhood. kernels.h has their contracts.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_SHAPE_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_SHAPE_KERNELS_INL_H_
#undef DUNLIN_SHAPE_KERNELS_INL_H_
#else
#define DUNLIN_SHAPE_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include <span>

#include "core/search/compress-inl.h"
#include "core/search/distance_kernels-inl.h"
#include "core/search/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

template <size_t D, bool AreBoxes>
void FilterShapesAs(const FloatPoints from, ShapeBatch& batch) {
  const Floats floats;
  const hn::RebindToUnsigned<Floats> uints;
  uint32_t* out = batch.offsets;
  for (ShapeBatch::Shape& shape : std::span(batch.shapes).first(batch.size)) {
    hn::Vec<Floats> center[D];
    hn::Vec<Floats> minus_limit[D];
    for (size_t axis = 0; axis < D; ++axis) {
      center[axis] = hn::Set(floats, shape.rough_center[axis]);
      minus_limit[axis] = hn::Set(floats, -shape.rough_limits[axis]);
    }
    const uint32_t* const first = out;
    for (size_t i = 0; i < from.count; i += hn::Lanes(floats)) {
      auto excess = minus_limit[0];
      for (size_t axis = 0; axis < D; ++axis) {
        const auto gap = hn::Sub(center[axis], hn::Load(floats, from.axes[axis] + i));
        excess = AreBoxes && axis > 0 ? hn::Max(excess, hn::MulAdd(gap, gap, minus_limit[axis]))
                                      : hn::MulAdd(gap, gap, excess);
      }
      const Compressor<Floats> passing(hn::Lt(excess, hn::Zero(floats)));
      passing.Store(hn::ShiftLeft<kRecordShift>(hn::Load(uints, from.indexes + i)), out);
      out += passing.count();
    }
    shape.count = static_cast<uint32_t>(out - first);
  }
  hn::StoreU(hn::Zero(uints), uints, out);
}

template <size_t D>
void FilterShapes(const FloatPoints& candidates, ShapeBatch& batch) {
  batch.are_boxes ? FilterShapesAs<D, true>(candidates, batch)
                  : FilterShapesAs<D, false>(candidates, batch);
}

template <size_t D>
HWY_INLINE uint32_t LanesInBox(const RecordVector& records, const Box<3>& box) {
  auto depth = hn::Zero(Doubles());
  for (size_t axis = 0; axis < D; ++axis) {
    // The sign of a difference is exact.
    depth = hn::Min(depth, hn::Sub(records.fields[axis], hn::Set(Doubles(), box.low[axis])));
    depth = hn::Min(depth, hn::Sub(hn::Set(Doubles(), box.high[axis]), records.fields[axis]));
  }
  return BitsOf(Doubles(), hn::Eq(depth, hn::Zero(Doubles())));
}

template <size_t D, bool AreBoxes, bool WithDistances>
void SettleShapesAs(const Record* records, ShapeBatch& batch, uint64_t* HWY_RESTRICT keys,
                    double* HWY_RESTRICT distances) {
  const hn::RebindToUnsigned<Doubles> uints;
  const uint32_t excluding = batch.has_own_keys ? UINT32_MAX : 0;
  const uint32_t* offsets = batch.offsets;
  size_t written = 0;
  for (ShapeBatch::Shape& given : std::span(batch.shapes).first(batch.size)) {
    const ShapeBatch::Shape shape = given;
    const size_t first = written;
    for (size_t i = 0; i < shape.count; i += hn::Lanes(Doubles())) {
      const RecordVector some = LoadRecords<1>(records, offsets + i);
      const auto squares = SquaredDistancesOf<D>(some, shape.box.low);
      const uint32_t in_ball =
          BitsOf(Doubles(), hn::Le(squares, hn::Set(Doubles(), shape.limit))) &
          ~(BitsOf(uints, hn::Eq(KeysOf(some), hn::Set(uints, shape.own_key))) & excluding);
      const Compressor<Doubles> inside((AreBoxes ? LanesInBox<D>(some, shape.box) : in_ball) &
                                       FirstBits(shape.count - i));
      inside.Store(KeysOf(some), keys + written);
      if constexpr (WithDistances) inside.Store(hn::Sqrt(squares), distances + written);
      written += inside.count();
    }
    offsets += shape.count;
    given.count = static_cast<uint32_t>(written - first);
  }
}

template <size_t D>
void SettleShapes(const Record* records, ShapeBatch& batch, uint64_t* keys, double* distances) {
  if (batch.are_boxes) return SettleShapesAs<D, true, false>(records, batch, keys, nullptr);
  if (distances == nullptr) return SettleShapesAs<D, false, false>(records, batch, keys, nullptr);
  SettleShapesAs<D, false, true>(records, batch, keys, distances);
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
