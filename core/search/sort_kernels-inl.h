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

#include "core/search/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Keys = hn::CappedTag<uint32_t, kMaxLanes>;
using KeyVector = hn::Vec<Keys>;
inline constexpr size_t kLanes = hn::MaxLanes(Keys());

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

template <size_t N>
HWY_INLINE void StoreVectors(const KeyVector (&vectors)[N], uint32_t* to, size_t stride) {
#pragma GCC unroll 16
  for (size_t i = 0; i < N; ++i) hn::Store(vectors[i], Keys(), to + i * stride);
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

// Runs a network of comparators, in registers, on each block of kSortBlock rows.
template <const auto& Network>
HWY_INLINE void OrderBlocks(uint32_t* columns, size_t length) {
  for (size_t first = 0; first < length; first += kSortBlock) {
    KeyVector block[kSortBlock];
    LoadVectors(columns + first * kLanes, kLanes, block);
#pragma GCC unroll 32
    for (const auto& pair : Network) Order(block[pair[0]], block[pair[1]]);
    StoreVectors(block, columns + first * kLanes, kLanes);
  }
}

// Batcher's odd-even merge sort of 8.
inline constexpr size_t kSortEight[][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6},
                                           {5, 7}, {1, 2}, {5, 6}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
                                           {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
// Sorts a bitonic sequence of 8.
inline constexpr size_t kMergeEight[][2] = {{0, 4}, {1, 5}, {2, 6}, {3, 7}, {0, 2}, {1, 3},
                                            {4, 6}, {5, 7}, {0, 1}, {2, 3}, {4, 5}, {6, 7}};

// Orders each block against the block whose first row differs from its own by xor with `pattern`,
// row by row or, if `Mirrored`, first against last.
template <bool Mirrored>
HWY_INLINE void OrderBlockPairs(uint32_t* columns, size_t length, size_t pattern) {
  for (size_t high = kSortBlock; high < length; high += kSortBlock) {
    const size_t low = high ^ pattern;
    if (low > high) continue;
#pragma GCC unroll 8
    for (size_t i = 0; i < kSortBlock; ++i) {
      OrderInMemory(columns, low + i, high + (Mirrored ? kSortBlock - 1 - i : i));
    }
  }
}

// A bitonic sort in which every comparator points the same way. Rows past `length` then act as
// infinities that never move, so `length` can be any multiple of kSortBlock.
HWY_INLINE void SortColumns(uint32_t* columns, size_t length) {
  OrderBlocks<kSortEight>(columns, length);
  for (size_t run = kSortBlock; run < length; run *= 2) {
    OrderBlockPairs<true>(columns, length, 2 * run - kSortBlock);
    for (size_t stride = run / 2; stride >= kSortBlock; stride /= 2) {
      OrderBlockPairs<false>(columns, length, stride);
    }
    OrderBlocks<kMergeEight>(columns, length);
  }
}

HWY_INLINE void RowsToColumns(const KeyBatch& batch, size_t length) {
  const hn::RebindToSigned<Keys> ints;
  const auto counts = hn::BitCast(ints, hn::LoadU(Keys(), batch.counts.data()));
  const KeyVector pads = hn::LoadU(Keys(), batch.pads.data());
  auto rank = hn::Zero(ints);
  for (size_t first = 0; first < length; first += kLanes) {
    KeyVector square[kLanes];
    LoadVectors(batch.rows + first, batch.row_stride, square);
    Transpose(square);
#pragma GCC unroll 16
    for (size_t i = 0; i < kLanes; ++i) {
      square[i] = hn::IfThenElse(hn::RebindMask(Keys(), hn::Lt(rank, counts)), square[i], pads);
      rank = hn::Add(rank, hn::Set(ints, 1));
    }
    StoreVectors(square, batch.columns + first * kLanes, kLanes);
  }
}

HWY_INLINE uint32_t FindCloseCalls(const KeyBatch& batch) {
  KeyVector smallest_gap = hn::Set(Keys(), UINT32_MAX);
  KeyVector previous = hn::Load(Keys(), batch.columns);
  for (size_t rank = 1; rank <= batch.needed; ++rank) {
    const KeyVector key = hn::Load(Keys(), batch.columns + rank * kLanes);
    smallest_gap = hn::Min(smallest_gap, hn::Sub(key, previous));
    previous = key;
  }
  const auto close = hn::Eq(hn::Min(smallest_gap, hn::Set(Keys(), batch.margin)), smallest_gap);
  uint8_t bits[8] = {};
  hn::StoreMaskBits(Keys(), close, bits);
  return bits[0] | uint32_t{bits[1]} << 8;
}

inline uint32_t SortKeys(const KeyBatch& batch) {
  size_t length = batch.needed + 1;
  for (size_t i = 0; i < batch.size; ++i) length = std::max<size_t>(length, batch.counts[i]);
  length = hwy::RoundUpTo(length, kSortBlock);
  RowsToColumns(batch, length);
  SortColumns(batch.columns, length);
  return FindCloseCalls(batch);
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
