#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/runtime/cuda_error.h"
#include "gpu/runtime/launcher.h"

#ifdef __CUDA_ARCH__
#define DUNLIN_UNROLL _Pragma("unroll")
#else
#define DUNLIN_UNROLL
#endif

namespace dunlin::internal::gpu {

inline constexpr uint32_t kBlockSize = 128;
inline constexpr uint32_t kWarpSize = 32;

// Unlike <<<...>>> this is plain C++, so the tests' host compiler takes the same source.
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

// With at least this many threads. The kernel must ignore the others.
template <typename Kernel, typename... Arguments>
void Launch(Launcher launcher, uint32_t threads, Kernel kernel, Arguments... arguments) {
  LaunchBlocks(launcher, (threads + kBlockSize - 1) / kBlockSize, kBlockSize, kernel, arguments...);
}

__device__ inline uint32_t ThreadIndex() { return blockIdx.x * blockDim.x + threadIdx.x; }

// The caller's team, of those of Size neighboring lanes that make up its warp.
template <uint32_t Size>
__device__ uint32_t TeamMask() {
  return UINT32_MAX >> (kWarpSize - Size) << (threadIdx.x % kWarpSize / Size * Size);
}

}  // namespace dunlin::internal::gpu
