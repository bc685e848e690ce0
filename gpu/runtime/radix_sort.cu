#include <cub/device/device_radix_sort.cuh>

#include "gpu/runtime/errors.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {
namespace {

void CallCub(cudaStream_t stream, Pairs from, Pairs to, uint32_t count, int bits, void* scratch,
             size_t& scratch_bytes) {
  Check(cub::DeviceRadixSort::SortPairs(scratch, scratch_bytes, from.keys, to.keys, from.values,
                                        to.values, static_cast<int>(count), 0, bits, stream));
}

}  // namespace

size_t SortScratchBytes(uint32_t count) {
  size_t bytes = 0;
  CallCub(nullptr, {}, {}, count, 64, nullptr, bytes);
  return bytes;
}

void SortPairs(Launcher launcher, Pairs from, Pairs to, uint32_t count, int bits, void* scratch,
               size_t scratch_bytes) {
  CallCub(launcher.stream, from, to, count, bits, scratch, scratch_bytes);
  ++*launcher.launches;
}

}  // namespace dunlin::internal::gpu
