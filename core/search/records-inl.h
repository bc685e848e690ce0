// Loads candidates' records into vectors, one record per lane, and computes their exact squared
// distances.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_RECORDS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_RECORDS_INL_H_
#undef DUNLIN_RECORDS_INL_H_
#else
#define DUNLIN_RECORDS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/kernels.h"
#include "core/search/tags-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

template <size_t Stride>
HWY_INLINE void LoadTwoFields(const char* fields, const uint32_t* offsets, hn::Vec<Doubles>& first,
                              hn::Vec<Doubles>& second) {
  hwy::CopyBytes<sizeof(double)>(fields + *offsets, &first);
  hwy::CopyBytes<sizeof(double)>(fields + *offsets + sizeof(double), &second);
}

#else

// Loads two adjacent 8-byte fields from every other record.
template <size_t Stride, typename Tag>
HWY_INLINE hn::Vec<Tag> LoadPairs(Tag tag, const char* fields, const uint32_t* offsets) {
  constexpr size_t kSize = hn::MaxLanes(Tag());
  if constexpr (kSize == 2) {
    return hn::Load(tag, reinterpret_cast<const double*>(fields + *offsets));
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, LoadPairs<Stride>(half, fields, offsets + kSize / 2 * Stride),
                       LoadPairs<Stride>(half, fields, offsets));
  }
}

template <size_t Stride>
HWY_INLINE void LoadTwoFields(const char* fields, const uint32_t* offsets, hn::Vec<Doubles>& first,
                              hn::Vec<Doubles>& second) {
  const auto even = LoadPairs<Stride>(Doubles(), fields, offsets);
  const auto odd = LoadPairs<Stride>(Doubles(), fields, offsets + Stride);
  first = hn::InterleaveLower(Doubles(), even, odd);
  second = hn::InterleaveUpper(Doubles(), even, odd);
}

#endif

// One record in each lane.
struct RecordVector {
  hn::Vec<Doubles> fields[4];
};

// Lane i gets the record at byte offset offsets[i * Stride].
template <size_t Stride>
HWY_INLINE RecordVector LoadRecords(const Record* records, const uint32_t* offsets) {
  const auto* const bytes = reinterpret_cast<const char*>(records);
  RecordVector loaded;
  LoadTwoFields<Stride>(bytes, offsets, loaded.fields[0], loaded.fields[1]);
  LoadTwoFields<Stride>(bytes + sizeof(Record) / 2, offsets, loaded.fields[2], loaded.fields[3]);
  return loaded;
}

HWY_INLINE hn::Vec<hn::RebindToUnsigned<Doubles>> KeysOf(const RecordVector& records) {
  return hn::BitCast(hn::RebindToUnsigned<Doubles>(), records.fields[3]);
}

// Gives the same bits as SquaredDistance.
template <size_t D>
HWY_INLINE hn::Vec<Doubles> SquaredDistancesOf(const RecordVector& records,
                                               const hn::Vec<Doubles> (&center)[D]) {
  auto sum = hn::Zero(Doubles());
  for (size_t axis = 0; axis < D; ++axis) {
    const auto difference = hn::Sub(records.fields[axis], center[axis]);
    const auto square = hn::Mul(difference, difference);
    sum = axis == 0 ? square : hn::Add(sum, square);
  }
  return sum;
}

template <size_t D>
HWY_INLINE hn::Vec<Doubles> SquaredDistancesOf(const RecordVector& records,
                                               const Point<3>& center) {
  hn::Vec<Doubles> in_all_lanes[D];
  for (size_t axis = 0; axis < D; ++axis) in_all_lanes[axis] = hn::Set(Doubles(), center[axis]);
  return SquaredDistancesOf<D>(records, in_all_lanes);
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
