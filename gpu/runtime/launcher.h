#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

namespace dunlin::internal::gpu {

// Where kernels are launched and counted. Functions that take one return before their work is done.
struct Launcher {
  cudaStream_t stream;
  uint64_t* launches;
};

}  // namespace dunlin::internal::gpu
