// Keeps a query's k smallest sort keys with sorting networks. A network takes only minimums and
// maximums of fixed places, so the keys stay in registers and the lanes of a warp never diverge.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>
#include <utility>

#include "core/search/nearest/sorting_networks.h"
#include "gpu/quadtree/linked_tree.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

inline constexpr uint32_t kNoKey = UINT32_MAX;
using TileKeys = uint32_t[kTileSize];

// Words of one lane, interleaved with those of the other lanes of its warp.
struct LaneWords {
  __device__ uint32_t& operator[](uint32_t index) const { return first[index * stride]; }

  uint32_t* first;
  uint32_t stride;
};

__device__ inline void Order(uint32_t& low, uint32_t& high) {
  const uint32_t least = min(low, high);
  high = max(low, high);
  low = least;
}

// Device code cannot read the lists of comparators, but it can read constants taken from them.
template <const auto& Network, size_t I>
inline constexpr size_t kLowOf = Network[I].low;
template <const auto& Network, size_t I>
inline constexpr size_t kHighOf = Network[I].high;
template <const auto& Network>
using IndexesOf = std::make_index_sequence<Network.size()>;

template <const auto& Network, size_t N, size_t... I>
__device__ void Apply(uint32_t (&keys)[N], std::index_sequence<I...> /*comparators*/) {
  (Order(keys[kLowOf<Network, I>], keys[kHighOf<Network, I>]), ...);
}

__device__ inline void SortTile(TileKeys& keys) {
  Apply<kSortNetwork<kTileSize>>(keys, IndexesOf<kSortNetwork<kTileSize>>());
}

template <size_t N>
__device__ void SortBitonic(uint32_t (&keys)[N]) {
  Apply<kBitonicNetwork<N>>(keys, IndexesOf<kBitonicNetwork<N>>());
}

// Leaves the N smallest keys of two sorted arrays in `kept`, sorted. The others end up in `tile`:
// as a bitonic sequence, if N is at least kTileSize.
template <size_t N>
__device__ void KeepSmallest(uint32_t (&kept)[N], TileKeys& tile) {
  DUNLIN_UNROLL
  for (size_t i = 0; i < (N < kTileSize ? N : kTileSize); ++i) Order(kept[N - 1 - i], tile[i]);
  if constexpr (N > 1) SortBitonic(kept);
}

// The smallest of the first Count keys.
template <size_t Count = kTileSize>
__device__ uint32_t Smallest(const TileKeys& keys) {
  uint32_t least = keys[0];
  DUNLIN_UNROLL
  for (size_t i = 1; i < Count; ++i) least = min(least, keys[i]);
  return least;
}

// The two classes below have the same interface. `words` is room for the row: N words, or
// k rounded up to whole tiles.
// kth() and next() are the k-th smallest key and the one after it, or kNoKey. Finish() returns the
// k smallest keys in order.

// For k up to N.
template <size_t N>
class KeysInRegisters {
 public:
  static constexpr uint32_t kMaxK = N;

  __device__ KeysInRegisters(uint32_t k, LaneWords words) : unused_(N - k), words_(words) {
    // Zeros hold the unused places at the front, so that the k-th key is always the last.
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < N; ++i) keys_[i] = i < unused_ ? 0 : kNoKey;
  }

  __device__ uint32_t kth() const { return keys_[N - 1]; }
  __device__ uint32_t next() const { return next_; }

  __device__ void Merge(TileKeys& tile) {
    SortTile(tile);
    KeepSmallest(keys_, tile);
    next_ = min(next_, Smallest<(N < kTileSize ? N + 1 : kTileSize)>(tile));
  }

  __device__ LaneWords Finish() const {
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < N; ++i) words_[i] = keys_[i];
    return {.first = &words_[unused_], .stride = words_.stride};
  }

 private:
  const uint32_t unused_;
  const LaneWords words_;
  uint32_t keys_[N];
  uint32_t next_ = kNoKey;
};

// For any k. The keys are in `words`, and pass through the registers a tile's worth at a time.
class KeysInMemory {
 public:
  static constexpr uint32_t kMaxK = UINT32_MAX;

  __device__ KeysInMemory(uint32_t k, LaneWords words) : k_(k), words_(words) {}

  __device__ uint32_t kth() const { return size_ < k_ ? kNoKey : words_[k_ - 1]; }
  __device__ uint32_t next() const { return size_ > k_ ? words_[k_] : dropped_; }

  // An insertion sort, whose items are tiles.
  __device__ void Merge(TileKeys& tile) {
    SortTile(tile);
    const bool is_full = size_ >= k_;
    uint32_t place = size_;
    if (!is_full) size_ += kTileSize;
    for (; place > 0 && words_[place - 1] > tile[0]; place -= kTileSize) {
      TileKeys lower;
      DUNLIN_UNROLL
      for (uint32_t i = 0; i < kTileSize; ++i) lower[i] = words_[place - kTileSize + i];
      KeepSmallest(lower, tile);
      SortBitonic(tile);
      Store(tile, place);
      DUNLIN_UNROLL
      for (uint32_t i = 0; i < kTileSize; ++i) tile[i] = lower[i];
    }
    Store(tile, place);
  }

  __device__ LaneWords Finish() const {
    for (uint32_t i = size_; i < k_; ++i) words_[i] = kNoKey;
    return words_;
  }

 private:
  __device__ void Store(const TileKeys& keys, uint32_t place) {
    if (place == size_) {
      dropped_ = min(dropped_, keys[0]);
      return;
    }
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < kTileSize; ++i) words_[place + i] = keys[i];
  }

  const uint32_t k_;
  const LaneWords words_;
  uint32_t size_ = 0;
  // The smallest key that there was no room for.
  uint32_t dropped_ = kNoKey;
};

}  // namespace dunlin::internal::gpu
