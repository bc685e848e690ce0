// Maps doubles to unsigned integers that sort in the same order, for atomicMax and the radix sort.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <cstring>

namespace dunlin::internal::gpu {

// The 64-bit type that CUDA's atomic functions take.
using AtomicWord = unsigned long long;  // NOLINT(google-runtime-int)

// The result is above 0 for every double but NaN, so zeroed memory can start a maximum.
__host__ __device__ inline uint64_t ToOrdered(double value) {
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof(bits));
  // -0 and 0 are equal coordinates.
  if (bits << 1 == 0) bits = 0;
  return bits >> 63 != 0 ? ~bits : bits | uint64_t{1} << 63;
}

__host__ __device__ inline double FromOrdered(uint64_t ordered) {
  const uint64_t bits = ordered >> 63 != 0 ? ordered << 1 >> 1 : ~ordered;
  double value = 0;
  memcpy(&value, &bits, sizeof(value));
  return value;
}

}  // namespace dunlin::internal::gpu
