// Keeps the smallest keys of several queries at once, one query per lane. Every comparison is then
// a minimum and a maximum of whole vectors, with no shuffle, for any k and any instruction set.
//
// A "row" is one vector: a key of each query.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_SORT_KERNELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_SORT_KERNELS_INL_H_
#undef DUNLIN_SORT_KERNELS_INL_H_
#else
#define DUNLIN_SORT_KERNELS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "core/search/nearest/nearest_kernels.h"
#include "core/search/nearest/sorting_networks.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Keys = hn::CappedTag<uint32_t, kMaxLanes>;
using KeyVector = hn::Vec<Keys>;
inline constexpr size_t kLanes = hn::MaxLanes(Keys());

// A sentinel above every key. If all its bytes were equal, the compiler would turn filling rows
// with it into a slow memset.
HWY_INLINE KeyVector SentinelKeys() { return hn::Set(Keys(), UINT32_MAX - 1); }

HWY_INLINE KeyVector LoadRow(const uint32_t* rows, size_t row) {
  return hn::Load(Keys(), rows + row * kLanes);
}

HWY_INLINE void StoreRow(KeyVector keys, uint32_t* rows, size_t row) {
  hn::Store(keys, Keys(), rows + row * kLanes);
}

// One comparator of a sorting network, in every lane.
HWY_INLINE void CompareExchange(KeyVector& low, KeyVector& high) {
  const KeyVector smaller = hn::Min(low, high);
#if HWY_TARGET <= HWY_AVX3
  // Intel runs 512-bit minima and maxima on one port, and a three-way xor on two.
  high = hn::Xor3(low, high, smaller);
#else
  high = hn::Max(low, high);
#endif
  low = smaller;
}

// N rows, held in registers.
template <size_t N>
struct Block {
  HWY_INLINE static Block Load(const uint32_t* from) {
    Block block;
#pragma GCC unroll 16
    for (size_t i = 0; i < N; ++i) block.rows[i] = LoadRow(from, i);
    return block;
  }

  HWY_INLINE void Store(uint32_t* to) const {
#pragma GCC unroll 16
    for (size_t i = 0; i < N; ++i) StoreRow(rows[i], to, i);
  }

  template <const auto& Network>
  HWY_INLINE Block& Apply() {
#pragma GCC unroll 64
    for (const Comparator& pair : Network) CompareExchange(rows[pair.low], rows[pair.high]);
    return *this;
  }
  HWY_INLINE Block& Sort() { return Apply<kSortNetwork<N>>(); }
  HWY_INLINE Block& SortBitonic() { return Apply<kBitonicNetwork<N>>(); }

  KeyVector rows[N];
};

using FullBlock = Block<kSortBlock>;
inline constexpr size_t kBlockKeys = kSortBlock * kLanes;

// Compare-exchanges row i of `low` with row i of `high` or, if `Mirrored`, with the i-th row from
// its end.
template <bool Mirrored>
HWY_INLINE void CompareExchangeBlocks(uint32_t* low, uint32_t* high) {
#pragma GCC unroll 16
  for (size_t i = 0; i < kSortBlock; ++i) {
    const size_t other = Mirrored ? kSortBlock - 1 - i : i;
    KeyVector a = LoadRow(low, i);
    KeyVector b = LoadRow(high, other);
    CompareExchange(a, b);
    StoreRow(a, low, i);
    StoreRow(b, high, other);
  }
}

// Like CompareExchangeBlocks, for two adjacent blocks. Each is then bitonic, and gets sorted.
template <bool Mirrored>
HWY_NOINLINE void FinishBlockPair(uint32_t* low) {
  uint32_t* const high = low + kBlockKeys;
  FullBlock block = FullBlock::Load(low);
#pragma GCC unroll 16
  for (size_t i = 0; i < kSortBlock; ++i) {
    const size_t other = Mirrored ? kSortBlock - 1 - i : i;
    KeyVector keys = LoadRow(high, other);
    CompareExchange(block.rows[i], keys);
    StoreRow(keys, high, other);
  }
  block.SortBitonic().Store(low);
  FullBlock::Load(high).SortBitonic().Store(high);
}

// The steps of a bitonic merge from `stride` blocks down. Every comparator points the same way, so
// blocks past the last act as infinities that never move, and there may be any number.
HWY_INLINE void FinishMerge(uint32_t* rows, size_t blocks, size_t stride) {
  for (; stride > 1; stride /= 2) {
    for (size_t high = stride; high < blocks; high = (high + 1) | stride) {
      CompareExchangeBlocks<false>(rows + (high - stride) * kBlockKeys, rows + high * kBlockKeys);
    }
  }
  for (size_t low = 0; low + 1 < blocks; low += 2) FinishBlockPair<false>(rows + low * kBlockKeys);
  if (blocks % 2 == 0) return;
  uint32_t* const last = rows + (blocks - 1) * kBlockKeys;
  FullBlock::Load(last).SortBitonic().Store(last);
}

inline HWY_NOINLINE void SortBlocks(uint32_t* rows, size_t blocks) {
  for (size_t i = 0; i < blocks; ++i) {
    FullBlock::Load(rows + i * kBlockKeys).Sort().Store(rows + i * kBlockKeys);
  }
  for (size_t low = 0; low + 1 < blocks; low += 2) FinishBlockPair<true>(rows + low * kBlockKeys);
  for (size_t run = 2; run < blocks; run *= 2) {
    for (size_t high = run; high < blocks; high = (high + 1) | run) {
      CompareExchangeBlocks<true>(rows + (high ^ (2 * run - 1)) * kBlockKeys,
                                  rows + high * kBlockKeys);
    }
    FinishMerge(rows, blocks, run / 2);
  }
}

// The two smallest keys that were not kept, in each lane.
struct RunnersUp {
  // Merges a descending run into an ascending one by keeping the smaller key at each index, and
  // tracks the dropped keys. Those first fall and then rise, so the two smallest are adjacent: one
  // at an even index and one at an odd index.
  struct Fold {
    HWY_INLINE Fold() : least{SentinelKeys(), SentinelKeys()} {}
    HWY_INLINE void Add(size_t place, KeyVector& kept, KeyVector other) {
      CompareExchange(kept, other);
      least[place % 2] = hn::Min(least[place % 2], other);
    }
    // An implicit constructor would lack the SIMD target.
    KeyVector least[2];  // NOLINT(modernize-use-default-member-init)
  };

  HWY_INLINE RunnersUp() : first(SentinelKeys()), second(SentinelKeys()) {}

  HWY_INLINE void Add(KeyVector keys) {
    CompareExchange(first, keys);
    second = hn::Min(second, keys);
  }

  KeyVector first;
  KeyVector second;
};

// KeepSmallest for kept rows that fit in registers.
template <size_t Length>
HWY_NOINLINE void KeepFew(uint32_t* rows, size_t count, bool is_sorted, RunnersUp& runners_up) {
  uint32_t* const more = rows + Length * kLanes;
  for (size_t i = 1; i < Length; ++i) StoreRow(SentinelKeys(), more, count + i - 1);
  auto kept = Block<Length>::Load(rows);
  if (!is_sorted) kept.Sort();
  RunnersUp dropped = runners_up;
  for (size_t first = 0; first < count; first += Length) {
    const auto block = Block<Length>::Load(more + first * kLanes).Sort();
    RunnersUp::Fold fold;
#pragma GCC unroll 16
    for (size_t i = 0; i < Length; ++i) fold.Add(i, kept.rows[i], block.rows[Length - 1 - i]);
    dropped.Add(fold.least[0]);
    if (Length > 1) dropped.Add(fold.least[1]);
    kept.SortBitonic();
  }
  kept.Store(rows);
  runners_up = dropped;
}

// KeepSmallest for a `length` that is a multiple of kSortBlock.
inline void KeepMany(uint32_t* rows, size_t length, size_t count, bool is_sorted,
                     RunnersUp& runners_up) {
#pragma GCC unroll 16
  for (size_t i = 1; i < kSortBlock; ++i) StoreRow(SentinelKeys(), rows, length + count + i - 1);
  if (!is_sorted) SortBlocks(rows, length / kSortBlock);
  for (size_t first = 0; first < count; first += length) {
    uint32_t* const run = rows + (length + first) * kLanes;
    const size_t blocks = hwy::DivCeil(std::min(length, count - first), kSortBlock);
    SortBlocks(run, blocks);
    RunnersUp::Fold fold;
    for (size_t block = 0; block < blocks; ++block) {
      uint32_t* const to = rows + length * kLanes - (block + 1) * kBlockKeys;
#pragma GCC unroll 16
      for (size_t i = 0; i < kSortBlock; ++i) {
        KeyVector kept = LoadRow(to, kSortBlock - 1 - i);
        fold.Add(i, kept, LoadRow(run + block * kBlockKeys, i));
        StoreRow(kept, to, kSortBlock - 1 - i);
      }
    }
    for (const KeyVector keys : fold.least) runners_up.Add(keys);
    FinishMerge(rows, length / kSortBlock, length / kSortBlock / 2);
  }
}

// `rows` holds `length` rows, a power of two, followed by `count` more. Leaves the smallest keys of
// them all in the first `length` rows, in order, and adds the rest to `runners_up`. `is_sorted`
// says that the first `length` rows are in order already. Overwrites up to kSortBlock rows past the
// end.
HWY_INLINE void KeepSmallest(uint32_t* rows, size_t length, size_t count, bool is_sorted,
                             RunnersUp& runners_up) {
  switch (length) {
    case 1:
      KeepFew<1>(rows, count, is_sorted, runners_up);
      break;
    case 2:
      KeepFew<2>(rows, count, is_sorted, runners_up);
      break;
    case 4:
      KeepFew<4>(rows, count, is_sorted, runners_up);
      break;
    case 8:
      KeepFew<8>(rows, count, is_sorted, runners_up);
      break;
    default:
      KeepMany(rows, length, count, is_sorted, runners_up);
      break;
  }
}

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
