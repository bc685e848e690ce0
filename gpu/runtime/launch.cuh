// Helpers for launching kernels and for finding a thread's place in its launch.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/runtime/errors.h"
#include "gpu/runtime/kernel_types.h"
#include "gpu/runtime/launcher.h"

#ifdef __CUDA_ARCH__
#define DUNLIN_PRAGMA(text) _Pragma(#text)
#define DUNLIN_UNROLL DUNLIN_PRAGMA(unroll)
#define DUNLIN_UNROLL_BY(count) DUNLIN_PRAGMA(unroll count)
#else
#define DUNLIN_UNROLL
#define DUNLIN_UNROLL_BY(count)
#endif

namespace dunlin::internal::gpu {

inline constexpr uint32_t kBlockSize = 128;
inline constexpr uint32_t kWarpSize = 32;

// Launches `kernel`, unless `blocks` is 0. Unlike <<<...>>> this is plain C++, so the tests can
// build the same source with the host compiler.
template <typename... Parameters, typename... Arguments>
void LaunchBlocks(Launcher launcher, uint32_t blocks, uint32_t block_size,
                  void (*kernel)(Parameters...), Arguments... arguments) {
  if (blocks == 0) return;
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(blocks);
  config.blockDim = dim3(block_size);
  config.stream = launcher.stream;
  Check(cudaLaunchKernelEx(&config, kernel, arguments...));
  ++*launcher.launches;
}

// Launches `threads` threads, rounded up to whole blocks. The kernel must ignore the extra threads.
template <typename Kernel, typename... Arguments>
void Launch(Launcher launcher, uint32_t threads, Kernel kernel, Arguments... arguments) {
  LaunchBlocks(launcher, (threads + kBlockSize - 1) / kBlockSize, kBlockSize, kernel, arguments...);
}

__device__ inline uint32_t ThreadIndex() { return blockIdx.x * blockDim.x + threadIdx.x; }

// Divides the warp into groups of Size adjacent lanes, and returns the lane mask of the calling
// thread's group.
template <uint32_t Size>
__device__ uint32_t GroupMask() {
  return UINT32_MAX >> (kWarpSize - Size) << (threadIdx.x % kWarpSize / Size * Size);
}

// The sum of `value` over the calling thread's group of Size lanes, which must all call this.
template <uint32_t Size>
__device__ uint32_t GroupSum(uint32_t value) {
  for (int step = 1; step < static_cast<int>(Size); step *= 2) {
    value += __shfl_xor_sync(GroupMask<Size>(), value, step);
  }
  return value;
}
template <uint32_t Size>
__device__ SearchCounts GroupSum(const SearchCounts& counts) {
  return {.leaves_visited = GroupSum<Size>(counts.leaves_visited),
          .objects_examined = GroupSum<Size>(counts.objects_examined),
          .double_distances = GroupSum<Size>(counts.double_distances)};
}

}  // namespace dunlin::internal::gpu
