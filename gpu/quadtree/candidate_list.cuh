#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/float32_distance.cuh"
#include "gpu/quadtree/thread_groups.cuh"

namespace dunlin::internal::gpu {

// The first buckets span eight octaves of the square, a sixteenth of the distance and up.
inline constexpr int kFirstBucketShift = 21;

// Bucket k-selection. Returns a square that at least `k` of the items are at most, and few more
// unless they tie. At least `k` must be at most `top`. Adds to `passes` how often it read the
// items.
//
// Buckets count down from the top, and the last also takes all that is below it. They are ranges of
// bits, so their edges are exact and at one bit wide the refining ends, whatever is equal.
template <typename Team, typename SquareOf>
__device__ Float32Square SelectByBuckets(uint32_t k, Float32Square top, uint32_t items,
                                         SquareOf square_of, uint32_t& passes) {
  int shift = kFirstBucketShift;
  for (bool is_first = true;; is_first = false) {
    ++passes;
    Team::ClearBuckets();
    for (uint32_t item = Team::lane(); item < items; item += Team::kSize) {
      const Float32Square square = square_of(item);
      if (square <= top) Team::Count(min((top - square) >> shift, kBuckets - 1));
    }
    const BucketFound found = Team::FindBucket(k);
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

// One query's candidates, in no order until they are settled.
template <typename Team>
struct CandidateList {
  // Float32 squares during the search, and the bits of exact ones at its end.
  uint64_t* squares;
  uint32_t* positions;
  uint32_t capacity;
  // It goes on past the capacity, to show the overflow.
  uint32_t count;

  // Each lane offers one. Those within the threshold are written side by side.
  __device__ void Offer(Float32Square square, uint32_t position, Float32Square threshold) {
    const uint32_t takers = Team::Ballot(square <= threshold);
    const uint32_t place = count + __popc(takers & ((1U << Team::lane()) - 1));
    if (square <= threshold && place < capacity) {
      squares[place] = square;
      positions[place] = position;
    }
    count += __popc(takers);
  }

  __device__ void KeepWithin(Float32Square threshold) {
    const uint32_t before = count;
    count = 0;
    for (uint32_t first = 0; first < before; first += Team::kSize) {
      const uint32_t item = first + Team::lane();
      const Float32Square square =
          item < before ? static_cast<Float32Square>(squares[item]) : kExcluded;
      const uint32_t position = item < before ? positions[item] : 0;
      Team::Sync();
      Offer(square, position, threshold);
    }
  }

  // By exact square and then key. A bitonic sort whose comparators all point the same way, and so
  // needs no padding.
  __device__ void Sort(const uint64_t* keys) {
    for (uint32_t run = 1; run < count; run *= 2) {
      OrderPairs(run, 2 * run - 1, keys);
      for (uint32_t stride = run / 2; stride > 0; stride /= 2) OrderPairs(stride, stride, keys);
    }
    Team::Sync();
  }

  // Orders each item whose bit `stride` is clear against the one that differs by `pattern`.
  __device__ void OrderPairs(uint32_t stride, uint32_t pattern, const uint64_t* keys) {
    Team::Sync();
    for (uint32_t pair = Team::lane();; pair += Team::kSize) {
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
