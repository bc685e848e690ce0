// The kernel that computes the exact distances of kNN rows. nearest_kernels.h has its contract.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_MEASURE_ROWS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_MEASURE_ROWS_INL_H_
#undef DUNLIN_MEASURE_ROWS_INL_H_
#else
#define DUNLIN_MEASURE_ROWS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/nearest/nearest_kernels.h"
#include "core/search/records-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

// MeasureRows for rows of one entry each, with a row in each lane.
template <size_t D>
HWY_INLINE void MeasureSingles(const RecordRows& rows, uint64_t* HWY_RESTRICT keys,
                               double* HWY_RESTRICT distances) {
  for (size_t row = 0; row < rows.count; row += hn::Lanes(Doubles())) {
    const RecordVector some = LoadRecords<1>(rows.records, rows.offsets + row);
    hn::Vec<Doubles> center[D];
    for (size_t axis = 0; axis < D; ++axis) {
      center[axis] = hn::LoadU(Doubles(), rows.centers[axis] + row);
    }
    hn::StoreU(hn::Sqrt(SquaredDistancesOf<D>(some, center)), Doubles(), distances + row);
    hn::StoreU(KeysOf(some), hn::RebindToUnsigned<Doubles>(), keys + row);
  }
}

template <size_t D>
void MeasureRows(const RecordRows& rows, uint64_t* HWY_RESTRICT keys,
                 double* HWY_RESTRICT distances) {
  if (rows.length == 1) {
    MeasureSingles<D>(rows, keys, distances);
    return;
  }
  constexpr size_t kStride = hn::MaxLanes(Floats());
  // A copy, which the stores below cannot alias.
  const RecordRows all = rows;
  for (size_t row = 0; row < all.count; ++row) {
    Point<3> center;
    for (size_t axis = 0; axis < D; ++axis) center[axis] = all.centers[axis][row];
    const uint32_t* offsets = all.offsets + row;
    size_t i = 0;
    do {
      const RecordVector some = LoadRecords<kStride>(all.records, offsets);
      hn::StoreU(hn::Sqrt(SquaredDistancesOf<D>(some, center)), Doubles(), distances + i);
      hn::StoreU(KeysOf(some), hn::RebindToUnsigned<Doubles>(), keys + i);
      offsets += hn::Lanes(Doubles()) * kStride;
      i += hn::Lanes(Doubles());
    } while (i < all.length);
    keys += all.length;
    distances += all.length;
  }
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
