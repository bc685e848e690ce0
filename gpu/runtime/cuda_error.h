// Within gpu/, CUDA's errors travel as exceptions. They become statuses at the Device interface.
#pragma once

#include <cuda_runtime_api.h>

#include <stdexcept>
#include <string>

namespace dunlin::internal::gpu {

struct CudaError : std::runtime_error {
  explicit CudaError(cudaError_t error)
      : std::runtime_error(std::string(cudaGetErrorName(error)) + ": " + cudaGetErrorString(error)),
        code(error) {}

  cudaError_t code;
};

// Throws CudaError unless `error` is cudaSuccess.
inline void Check(cudaError_t error) {
  if (error == cudaSuccess) return;
  // Clears the error, or CUB would report it again as the result of its next launch.
  cudaGetLastError();
  throw CudaError(error);
}

}  // namespace dunlin::internal::gpu
