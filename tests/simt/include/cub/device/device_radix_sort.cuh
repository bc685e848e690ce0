// Stands in for the one CUB call that gpu/ makes, by its documented contract.
#pragma once

#include <cuda_runtime.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

namespace cub::inline simt_cub {

struct DeviceRadixSort {
  static cudaError_t SortPairs(void* scratch, size_t& scratch_bytes, const uint64_t* keys,
                               uint64_t* sorted_keys, const uint32_t* values,
                               uint32_t* sorted_values, int count, int first_bit, int end_bit,
                               cudaStream_t stream) {
    const size_t needed = 256 + count * (sizeof(*keys) + sizeof(*values));
    if (scratch == nullptr) {
      scratch_bytes = needed;
      return cudaSuccess;
    }
    return EnqueueSort(stream, count, [=] {
      std::memset(scratch, 0xEE, needed);
      std::vector<std::pair<uint64_t, int>> order(count);
      for (int i = 0; i < count; ++i) {
        order[i] = {keys[i] << (64 - end_bit) >> (64 - end_bit + first_bit), i};
      }
      std::ranges::sort(order);
      for (int i = 0; i < count; ++i) {
        sorted_keys[i] = keys[order[i].second];
        sorted_values[i] = values[order[i].second];
      }
    });
  }
};

}  // namespace cub::inline simt_cub
