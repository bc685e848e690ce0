// A query's candidate neighbors in the quadtree search, and the k-selection that prunes them.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/float32_distance.cuh"
#include "gpu/quadtree/thread_groups.cuh"

namespace dunlin::internal::gpu {

// The buckets of the first pass span a factor of 2^8 in squared distance, so they reach down to a
// sixteenth of the greatest distance.
inline constexpr int kFirstBucketShift = 21;

// Bucket k-selection. Returns a squared distance that at least `k` of the items do not exceed, and
// that admits few more than `k` unless they tie. At least `k` items must be at most `top`. Adds the
// number of passes over the items to `passes`.
//
// Buckets are numbered downward from `top`, and the last bucket also takes all smaller values. A
// bucket is a range of bit patterns, so its edges are exact, and refinement ends at a width of one
// pattern however many values are equal.
template <typename Group, typename SquareOf>
__device__ Float32Square SelectByBuckets(uint32_t k, Float32Square top, uint32_t items,
                                         SquareOf square_of, uint32_t& passes) {
  int shift = kFirstBucketShift;
  for (bool is_first = true;; is_first = false) {
    ++passes;
    Group::ClearBuckets();
    for (uint32_t item = Group::lane(); item < items; item += Group::kSize) {
      const Float32Square square = square_of(item);
      if (square <= top) Group::Count(min((top - square) >> shift, kBuckets - 1));
    }
    const BucketFound found = Group::FindBucket(k);
    top -= found.bucket << shift;
    if (is_first && found.bucket == kBuckets - 1) {
      shift = kFirstBucketShift + kBucketBits;
    } else if (shift == 0 || (shift <= kFirstBucketShift && found.count <= k + k / 16)) {
      return top;
    } else {
      shift = max(shift - kBucketBits, 0);
    }
  }
}

// One query's candidates in device memory, unordered until Sort. Every lane of the group must make
// the same calls.
template <typename Group>
struct CandidateList {
  // Squared distances: Float32Square during the search, and the bits of doubles in SettleQueries.
  uint64_t* squares;
  uint32_t* positions;
  uint32_t capacity;
  // Keeps counting past `capacity`, so that an overflow can be detected.
  uint32_t count;

  // Each lane offers one candidate. The candidates within `threshold` are appended contiguously.
  __device__ void Offer(Float32Square square, uint32_t position, Float32Square threshold) {
    const uint32_t accepted = Group::Ballot(square <= threshold);
    const uint32_t place = count + __popc(accepted & ((1U << Group::lane()) - 1));
    if (square <= threshold && place < capacity) {
      squares[place] = square;
      positions[place] = position;
    }
    count += __popc(accepted);
  }

  __device__ void KeepWithin(Float32Square threshold) {
    const uint32_t before = count;
    count = 0;
    for (uint32_t first = 0; first < before; first += Group::kSize) {
      const uint32_t item = first + Group::lane();
      const Float32Square square =
          item < before ? static_cast<Float32Square>(squares[item]) : kExcluded;
      const uint32_t position = item < before ? positions[item] : 0;
      Group::Sync();
      Offer(square, position, threshold);
    }
  }

  // Sorts by exact squared distance and then by key. This is a bitonic sort whose comparators all
  // point the same way, so it needs no padding to a power of two.
  __device__ void Sort(const uint64_t* keys) {
    for (uint32_t run = 1; run < count; run *= 2) {
      OrderPairs(run, 2 * run - 1, keys);
      for (uint32_t stride = run / 2; stride > 0; stride /= 2) OrderPairs(stride, stride, keys);
    }
    Group::Sync();
  }

  // Compares and swaps each item whose index has the bit `stride` clear with the item at that index
  // XOR `pattern`.
  __device__ void OrderPairs(uint32_t stride, uint32_t pattern, const uint64_t* keys) {
    Group::Sync();
    for (uint32_t pair = Group::lane();; pair += Group::kSize) {
      const uint32_t low = 2 * pair - (pair & (stride - 1));
      if (low >= count) return;
      const uint32_t high = low ^ pattern;
      if (high >= count) continue;
      const uint64_t low_square = squares[low];
      const uint64_t high_square = squares[high];
      if (low_square < high_square) continue;
      const uint32_t low_position = positions[low];
      const uint32_t high_position = positions[high];
      if (low_square == high_square && keys[low_position] < keys[high_position]) continue;
      squares[low] = high_square;
      squares[high] = low_square;
      positions[low] = high_position;
      positions[high] = low_position;
    }
  }
};

}  // namespace dunlin::internal::gpu
