#pragma once

#include <cuda_runtime.h>

#include <cstdint>

namespace dunlin::internal::gpu {

// The first index in [begin, end) whose key is at least `key`, or `end`.
__device__ inline uint32_t LowerBound(const uint64_t* keys, uint32_t begin, uint32_t end,
                                      uint64_t key) {
  while (begin < end) {
    const uint32_t middle = begin + (end - begin) / 2;
    if (keys[middle] < key) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return begin;
}

}  // namespace dunlin::internal::gpu
