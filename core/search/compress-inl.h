// Compress-store: writes the selected lanes of a vector contiguously.
//
// Without AVX-512 this needs a table of shuffles. Highway 1.0.3's tables are not static, and g++
// copies them to the stack on every call, which makes a whole search several times as slow.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_COMPRESS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_COMPRESS_INL_H_
#undef DUNLIN_COMPRESS_INL_H_
#else
#define DUNLIN_COMPRESS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <cstdint>

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// The mask as an integer, with bit i for lane i.
template <typename Tag>
HWY_INLINE uint32_t BitsOf(Tag tag, hn::Mask<Tag> mask) {
  uint8_t bytes[8] = {};
  hn::StoreMaskBits(tag, mask, bytes);
  return bytes[0] | uint32_t{bytes[1]} << 8;
}

// An integer with its lowest `count` bits set, but at most 16, which is the most lanes in a mask.
HWY_INLINE uint32_t FirstBits(size_t count) { return (1U << std::min<size_t>(count, 16)) - 1; }

// Compresses any number of vectors by one mask.
template <typename Tag>
class Compressor {
 public:
  // `bits` has bit i set if lane i is selected.
  HWY_INLINE explicit Compressor(uint32_t bits) : bits_(bits) {}
  HWY_INLINE explicit Compressor(hn::Mask<Tag> chosen) : bits_(BitsOf(Tag(), chosen)) {}

  HWY_INLINE size_t count() const { return hwy::PopCount(bits_); }

  // Writes the selected lanes of `values` to `to`, and may overwrite a whole vector there. T must
  // be as wide as the lanes of Tag.
  template <typename T>
  HWY_INLINE void Store(hn::Vec<hn::Rebind<T, Tag>> values, T* to) const {
    const hn::Rebind<T, Tag> tag;
#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
    const uint8_t bytes[8] = {static_cast<uint8_t>(bits_), static_cast<uint8_t>(bits_ >> 8)};
    hn::StoreU(hn::Compress(values, hn::LoadMaskBits(tag, bytes)), tag, to);
#else
    const hn::Repartition<uint32_t, Tag> words;
    const auto order = hn::SetTableIndices(words, kOrders[bits_].data());
    hn::StoreU(hn::BitCast(tag, hn::TableLookupLanes(hn::BitCast(words, values), order)), tag, to);
#endif
  }

  // Like Store, for the 32-bit values `first`, `first + 1` and so on.
  HWY_INLINE void StoreLaneNumbers(uint32_t first, uint32_t* to) const {
    const hn::RebindToUnsigned<Tag> tag;
#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
    Store(hn::Add(hn::Iota(tag, 0), hn::Set(tag, first)), to);
#else
    const auto lanes = hn::Load(hn::RebindToSigned<Tag>(), kOrders[bits_].data());
    hn::StoreU(hn::Add(hn::BitCast(tag, lanes), hn::Set(tag, first)), tag, to);
#endif
  }

 private:
#if HWY_TARGET > HWY_AVX3 && HWY_TARGET != HWY_SCALAR
  static constexpr size_t kLanes = hn::MaxLanes(Tag());
  static constexpr size_t kWordsPerLane = sizeof(hn::TFromD<Tag>) / 4;

  // For each mask, the indexes of the 32-bit words of its selected lanes.
  alignas(32) static constexpr auto kOrders = [] {
    std::array<std::array<int32_t, kLanes * kWordsPerLane>, 1 << kLanes> orders{};
    for (size_t bits = 0; bits < orders.size(); ++bits) {
      for (size_t word = 0, next = 0; word < orders[bits].size(); ++word) {
        if ((bits >> word / kWordsPerLane & 1) != 0) {
          orders[bits][next++] = static_cast<int32_t>(word);
        }
      }
    }
    return orders;
  }();
#endif

  uint32_t bits_;
};

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
