#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

namespace dunlin::internal::gpu {

// The stream on which to launch kernels, and a counter of the launches. A function that takes a
// Launcher is asynchronous: it only queues work on the stream.
struct Launcher {
  cudaStream_t stream;
  uint64_t* launches;
};

}  // namespace dunlin::internal::gpu
