// Within gpu/, errors travel as exceptions. They become statuses at the Device interface.
#pragma once

#include <cuda_runtime_api.h>

#include <stdexcept>
#include <string>

namespace dunlin::internal::gpu {

// An allocation failed. The device is still usable.
struct OutOfMemory : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A CUDA call failed in any other way, or the device computed something impossible.
struct DeviceFault : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void Check(cudaError_t error) {
  if (error == cudaSuccess) return;
  // Clears the error, or CUB would report it again as the result of its next launch.
  cudaGetLastError();
  const std::string text = std::string(cudaGetErrorName(error)) + ": " + cudaGetErrorString(error);
  if (error == cudaErrorMemoryAllocation) throw OutOfMemory(text);
  throw DeviceFault(text);
}

// For what the host is about to use as an index, a size or the end of a loop.
inline void CheckResult(bool is_possible, const char* what) {
  if (!is_possible) throw DeviceFault(std::string("the device computed impossible ") + what);
}

}  // namespace dunlin::internal::gpu
