// The two kinds of thread group that can work on one query: a single thread, or a warp. They have
// the same interface, and kernels take one as a template parameter. A kernel loops over its items
// from lane() in steps of kSize, so that a warp's memory accesses are coalesced.
//
// Each group has a histogram of kBuckets counters in shared memory, for SelectByBuckets. kThreads
// is the block size of VisitLeaves, and kQueriesPerTask the most queries that one block takes.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

// The histogram has one bucket for each lane of a warp.
inline constexpr int kBucketBits = 5;
inline constexpr uint32_t kBuckets = 1 << kBucketBits;

// The result of FindBucket: the last bucket whose suffix sum is at least `rank`, and that sum.
struct BucketFound {
  uint32_t bucket;
  uint32_t count;
};

struct ThreadPerQuery {
  static constexpr uint32_t kSize = 1;
  static constexpr uint32_t kThreads = 64;
  static constexpr uint32_t kQueriesPerTask = kThreads;

  __device__ static uint32_t lane() { return 0; }
  __device__ static void Sync() {}
  __device__ static uint32_t Ballot(bool vote) { return vote ? 1 : 0; }
  __device__ static uint32_t Max(uint32_t value) { return value; }

  __device__ static void ClearBuckets() {
    for (uint32_t bucket = 0; bucket < kBuckets; ++bucket) Counter(bucket) = 0;
  }
  __device__ static void Count(uint32_t bucket) { ++Counter(bucket); }
  __device__ static BucketFound FindBucket(uint32_t rank) {
    BucketFound found{.bucket = kBuckets, .count = 0};
    while (found.count < rank) found.count += Counter(--found.bucket);
    return found;
  }

 private:
  __device__ static uint16_t& Counter(uint32_t bucket);
};

struct WarpPerQuery {
  static constexpr uint32_t kSize = 32;
  static constexpr uint32_t kThreads = kBlockSize;
  static constexpr uint32_t kQueriesPerTask = 32;
  static constexpr uint32_t kFullMask = UINT32_MAX;

  __device__ static uint32_t lane() { return threadIdx.x % kSize; }
  __device__ static void Sync() { __syncwarp(kFullMask); }
  __device__ static uint32_t Ballot(bool vote) { return __ballot_sync(kFullMask, vote ? 1 : 0); }
  __device__ static uint32_t Max(uint32_t value) {
    for (int step = 1; step < static_cast<int>(kSize); step *= 2) {
      value = max(value, __shfl_xor_sync(kFullMask, value, step));
    }
    return value;
  }

  __device__ static void ClearBuckets() {
    Counter(lane()) = 0;
    Sync();
  }
  __device__ static void Count(uint32_t bucket) { atomicAdd(&Counter(bucket), 1U); }
  __device__ static BucketFound FindBucket(uint32_t rank) {
    Sync();
    uint32_t from_here = Counter(lane());
    for (uint32_t step = 1; step < kSize; step *= 2) {
      const uint32_t later = __shfl_down_sync(kFullMask, from_here, step);
      if (lane() + step < kSize) from_here += later;
    }
    const uint32_t bucket = __popc(Ballot(from_here >= rank)) - 1;
    return {.bucket = bucket, .count = __shfl_sync(kFullMask, from_here, static_cast<int>(bucket))};
  }

 private:
  __device__ static uint32_t& Counter(uint32_t bucket);
};

}  // namespace dunlin::internal::gpu
