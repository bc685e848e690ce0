// The part of CUDA's language that gpu/ uses, served by the harness. See tests/simt/harness.h.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <functional>
#include <tuple>
#include <type_traits>
#include <utility>

#include "cuda_runtime_api.h"

// NOLINTBEGIN(readability-identifier-naming,bugprone-reserved-identifier): CUDA's own names.
#define __global__
#define __launch_bounds__(...)
// One block runs at a time, and the section is poisoned before each. GCC 12 ignores the attribute
// inside a template, so declare shared memory in a plain function.
#define __shared__ static __attribute__((section("simt_shared")))

inline namespace simt_cuda {

struct dim3 {
  dim3() = default;
  explicit dim3(unsigned width) : x(width) {}

  unsigned x = 1;
};

struct cudaLaunchConfig_t {
  dim3 gridDim;
  dim3 blockDim;
  cudaStream_t stream = nullptr;
};

extern dim3 threadIdx;
extern dim3 blockIdx;
extern dim3 blockDim;

cudaError_t EnqueueKernel(const cudaLaunchConfig_t& config, const void* kernel,
                          std::function<void()> thread);
// Queues a host function that may access device memory, in place of CUB's kernels.
cudaError_t EnqueueSort(cudaStream_t stream, size_t pairs, std::function<void()> work);

template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  static_assert((std::is_trivially_copyable_v<Parameters> && ...));
  const std::tuple<Parameters...> copies(std::forward<Arguments>(arguments)...);
  return EnqueueKernel(*config, reinterpret_cast<const void*>(kernel),
                       [kernel, copies] { std::apply(kernel, copies); });
}

enum class WarpOperation { kSync, kBallot, kShuffle };

// Waits for the lanes of `mask`. A shuffle returns the value of lane `source`.
uint32_t RunWarpOperation(WarpOperation operation, uint32_t mask, uint32_t value, uint32_t source);

// Every thread of the block must call this, and from the same source line.
void __syncthreads(int line = __builtin_LINE());

inline void __syncwarp(uint32_t mask) { RunWarpOperation(WarpOperation::kSync, mask, 0, 0); }
inline uint32_t __ballot_sync(uint32_t mask, int vote) {
  return RunWarpOperation(WarpOperation::kBallot, mask, vote != 0 ? 1 : 0, 0);
}
inline uint32_t __shfl_sync(uint32_t mask, uint32_t value, int source) {
  return RunWarpOperation(WarpOperation::kShuffle, mask, value, source % 32);
}
inline uint32_t __shfl_xor_sync(uint32_t mask, uint32_t value, int pattern) {
  return __shfl_sync(mask, value, static_cast<int>(threadIdx.x % 32) ^ pattern);
}

// Fibers switch only at barriers and warp operations, so plain reads and writes are atomic.
template <typename T>
T atomicAdd(T* place, std::type_identity_t<T> value) {
  return std::exchange(*place, *place + value);
}
template <typename T>
T atomicMax(T* place, std::type_identity_t<T> value) {
  return std::exchange(*place, *place > value ? *place : value);
}

template <typename T>
T min(T a, T b) {
  return b < a ? b : a;
}
template <typename T>
T max(T a, T b) {
  return b > a ? b : a;
}

inline int __ffs(int bits) {
  return bits == 0 ? 0 : std::countr_zero(static_cast<uint32_t>(bits)) + 1;
}
inline int __clzll(int64_t bits) { return std::countl_zero(static_cast<uint64_t>(bits)); }
inline uint32_t __float_as_uint(float value) { return std::bit_cast<uint32_t>(value); }
inline float __uint_as_float(uint32_t bits) { return std::bit_cast<float>(bits); }
inline double __dadd_rn(double a, double b) { return a + b; }
inline double __dmul_rn(double a, double b) { return a * b; }

}  // namespace simt_cuda
// NOLINTEND(readability-identifier-naming,bugprone-reserved-identifier)
