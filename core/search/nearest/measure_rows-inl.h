// The kernels that compute the exact distances of kNN rows. nearest_kernels.h has their contracts.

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
#include "dunlin/types.h"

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

// Entry i of the row is the record at byte offsets[i * Stride].
template <size_t D, size_t Stride>
HWY_INLINE void MeasureOneRow(const Record* records, const uint32_t* offsets, size_t length,
                              const Point<3>& center, uint64_t* HWY_RESTRICT keys,
                              double* HWY_RESTRICT distances) {
  size_t i = 0;
  do {
    const RecordVector some = LoadRecords<Stride>(records, offsets + i * Stride);
    hn::StoreU(hn::Sqrt(SquaredDistancesOf<D>(some, center)), Doubles(), distances + i);
    hn::StoreU(KeysOf(some), hn::RebindToUnsigned<Doubles>(), keys + i);
    i += hn::Lanes(Doubles());
  } while (i < length);
}

template <size_t D>
void MeasureRows(const RecordRows& rows, uint64_t* HWY_RESTRICT keys,
                 double* HWY_RESTRICT distances) {
  if (rows.length == 1) {
    MeasureSingles<D>(rows, keys, distances);
    return;
  }
  // A copy, which the stores below cannot alias.
  const RecordRows all = rows;
  for (size_t row = 0; row < all.count; ++row, keys += all.length, distances += all.length) {
    Point<3> center;
    for (size_t axis = 0; axis < D; ++axis) center[axis] = all.centers[axis][row];
    MeasureOneRow<D, hn::MaxLanes(Floats())>(all.records, all.offsets + row, all.length, center,
                                             keys, distances);
  }
}

template <size_t D>
bool MeasurePositions(const PositionRows& rows, uint64_t* HWY_RESTRICT keys,
                      double* HWY_RESTRICT distances) {
  constexpr size_t kEntriesPerTurn = 256;
  constexpr size_t kPerCacheLine = 16;
  const size_t length = rows.length;
  const size_t row_count = rows.queries.size();
  const Record* const records = rows.records.data();
  const double* centers[D];
  for (size_t axis = 0; axis < D; ++axis) centers[axis] = rows.centers->column(axis);
  const size_t rows_per_turn = std::max<size_t>(kEntriesPerTurn / length, 1);
  const size_t turn = rows_per_turn * length;
  const size_t entries = row_count * length;
  uint32_t offsets[kMaxK + 1 + kMaxLanes];
  for (size_t first = 0; first < row_count; first += rows_per_turn) {
    const size_t count = std::min(rows_per_turn, row_count - first);
    const uint32_t* const positions = rows.positions + first * length;
    uint32_t greatest = 0;
    for (size_t i = 0; i < count * length; ++i) {
      greatest = std::max(greatest, positions[i]);
      offsets[i] = positions[i] << kRecordShift;
    }
    if (greatest >= rows.records.size()) return false;
    std::fill_n(offsets + count * length, kMaxLanes, 0);
    const bool prefetches = first * length + 4 * turn <= entries;
    for (size_t row = 0; row < count; ++row, keys += length, distances += length) {
      if (prefetches) {
        const uint32_t* const own = positions + row * length;
        // The device has put the positions in main memory.
        for (size_t i = 0; i < length; i += kPerCacheLine) __builtin_prefetch(own + 3 * turn + i);
        // A row's farthest neighbors are the ones that earlier rows have not brought into the
        // cache.
        for (size_t i = length * 3 / 4; i < length; ++i) {
          __builtin_prefetch(reinterpret_cast<const char*>(records) +
                             (own[turn + i] << kRecordShift));
        }
      }
      Point<3> center;
      for (size_t axis = 0; axis < D; ++axis) {
        center[axis] = centers[axis][rows.queries[first + row]];
      }
      MeasureOneRow<D, 1>(records, offsets + row * length, length, center, keys, distances);
    }
  }
  return true;
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
