// Sorts the keys of several queries at once, one query per lane. Every comparison is then a
// minimum and a maximum of whole vectors, with no shuffle, for any k and any instruction set.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_SORT_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_SORT_KERNELS_INL_H_
#undef DUNLIN_SORT_KERNELS_INL_H_
#else
#define DUNLIN_SORT_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "core/search/compress-inl.h"
#include "core/search/kernels.h"
#include "core/search/sorting_networks.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Keys = hn::CappedTag<uint32_t, kMaxLanes>;
using KeyVector = hn::Vec<Keys>;
inline constexpr size_t kLanes = hn::MaxLanes(Keys());
// The rows that are sorted in registers, of which AVX-512 has twice as many as the others. Stores
// set the pace, and a larger block means fewer.
inline constexpr size_t kBlock = std::max(kLanes, kSortBlock);

// Each round rotates the bits of (vector, lane) by one place; log2(kLanes) rounds swap the two.
HWY_INLINE void Transpose([[maybe_unused]] KeyVector (&square)[kLanes]) {
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
  for (size_t round = 1; round < kLanes; round *= 2) {
    KeyVector next[kLanes];
#pragma GCC unroll 8
    for (size_t i = 0; i < kLanes / 2; ++i) {
      next[i] = hn::ConcatEven(Keys(), square[2 * i + 1], square[2 * i]);
      next[i + kLanes / 2] = hn::ConcatOdd(Keys(), square[2 * i + 1], square[2 * i]);
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < kLanes; ++i) square[i] = next[i];
  }
#endif
}

template <size_t N>
HWY_INLINE void LoadVectors(const uint32_t* from, size_t stride, KeyVector (&vectors)[N]) {
#pragma GCC unroll 16
  for (size_t i = 0; i < N; ++i) vectors[i] = hn::Load(Keys(), from + i * stride);
}

HWY_INLINE void Order(KeyVector& low, KeyVector& high) {
  const KeyVector smaller = hn::Min(low, high);
#if HWY_TARGET <= HWY_AVX3
  // Intel runs 512-bit minima and maxima on one port, and a three-way xor on two.
  high = hn::Xor3(low, high, smaller);
#else
  high = hn::Max(low, high);
#endif
  low = smaller;
}

HWY_INLINE void OrderInMemory(uint32_t* columns, size_t low, size_t high) {
  KeyVector a = hn::Load(Keys(), columns + low * kLanes);
  KeyVector b = hn::Load(Keys(), columns + high * kLanes);
  Order(a, b);
  hn::Store(a, Keys(), columns + low * kLanes);
  hn::Store(b, Keys(), columns + high * kLanes);
}

template <const auto& Network>
HWY_INLINE void OrderAndStore(KeyVector (&block)[kBlock], uint32_t* to) {
#pragma GCC unroll 64
  for (const Comparator& pair : Network) Order(block[pair.low], block[pair.high]);
#pragma GCC unroll 16
  for (size_t i = 0; i < kBlock; ++i) hn::Store(block[i], Keys(), to + i * kLanes);
}

// Turns the queries' rows into columns, padded to `length`, and sorts each block of them.
HWY_INLINE void SortBlocks(const KeyBatch& batch, size_t length) {
  const hn::RebindToSigned<Keys> ints;
  const KeyVector pads = hn::LoadU(Keys(), batch.pads.data());
  auto left = hn::BitCast(ints, hn::LoadU(Keys(), batch.counts.data()));
  for (size_t first = 0; first < length; first += kBlock) {
    KeyVector block[kBlock];
#pragma GCC unroll 8
    for (size_t part = 0; part < kBlock; part += kLanes) {
      KeyVector square[kLanes];
      LoadVectors(batch.rows + first + part, batch.row_stride, square);
      Transpose(square);
#pragma GCC unroll 16
      for (size_t i = 0; i < kLanes; ++i) {
        const auto is_key = hn::Gt(left, hn::Set(ints, static_cast<int32_t>(part + i)));
        block[part + i] = hn::IfThenElse(hn::RebindMask(Keys(), is_key), square[i], pads);
      }
    }
    OrderAndStore<kSortNetwork<kBlock>>(block, batch.columns + first * kLanes);
    left = hn::Sub(left, hn::Set(ints, kBlock));
  }
}

// Orders each block against the block whose first row differs from its own by xor with `pattern`,
// row by row or, if `Mirrored`, first against last.
template <bool Mirrored>
HWY_INLINE void OrderBlockPairs(uint32_t* columns, size_t length, size_t pattern) {
  for (size_t high = kBlock; high < length; high += kBlock) {
    const size_t low = high ^ pattern;
    if (low > high) continue;
#pragma GCC unroll 16
    for (size_t i = 0; i < kBlock; ++i) {
      OrderInMemory(columns, low + i, high + (Mirrored ? kBlock - 1 - i : i));
    }
  }
}

// A bitonic merge in which every comparator points the same way. Rows past `length` then act as
// infinities that never move, so `length` can be any multiple of kBlock.
HWY_INLINE void MergeBlocks(uint32_t* columns, size_t length) {
  for (size_t run = kBlock; run < length; run *= 2) {
    OrderBlockPairs<true>(columns, length, 2 * run - kBlock);
    for (size_t stride = run / 2; stride >= kBlock; stride /= 2) {
      OrderBlockPairs<false>(columns, length, stride);
    }
    for (size_t first = 0; first < length; first += kBlock) {
      KeyVector block[kBlock];
      LoadVectors(columns + first * kLanes, kLanes, block);
      OrderAndStore<kBitonicNetwork<kBlock>>(block, columns + first * kLanes);
    }
  }
}

HWY_INLINE uint32_t LanesWithin(KeyVector gaps, uint32_t margin) {
  return BitsOf(Keys(), hn::Eq(hn::Min(gaps, hn::Set(Keys(), margin)), gaps));
}

HWY_INLINE CloseCalls ReadOffAnswers(const KeyBatch& batch) {
  const uint32_t* const columns = batch.columns;
  uint32_t* const offsets = batch.offsets;
  const size_t needed = batch.needed;
  const KeyVector index_mask = hn::Set(Keys(), batch.index_mask);
  KeyVector smallest_gap = hn::Set(Keys(), UINT32_MAX);
  KeyVector gap = smallest_gap;
  KeyVector key = hn::Load(Keys(), columns);
  for (size_t rank = 0; rank < needed; ++rank) {
    hn::Store(hn::ShiftLeft<kRecordShift>(hn::And(key, index_mask)), Keys(),
              offsets + rank * kLanes);
    smallest_gap = hn::Min(smallest_gap, gap);
    const KeyVector next = hn::Load(Keys(), columns + (rank + 1) * kLanes);
    gap = hn::Sub(next, key);
    key = next;
  }
  return {.inside = LanesWithin(smallest_gap, batch.margin),
          .at_cut = LanesWithin(gap, batch.margin)};
}

inline CloseCalls SortKeys(const KeyBatch& batch) {
  size_t length = batch.needed + 1;
  for (size_t i = 0; i < batch.size; ++i) length = std::max<size_t>(length, batch.counts[i]);
  length = hwy::RoundUpTo(length, kBlock);
  SortBlocks(batch, length);
  MergeBlocks(batch.columns, length);
  return ReadOffAnswers(batch);
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
