// Runs the threads of a kernel launch as fibers on the calling thread.
#pragma once

#include <cstdint>
#include <functional>
#include <random>

namespace dunlin::internal::simt {

// Runs `thread` for each thread of a launch, one block at a time. Not thread-safe.
void RunGrid(uint32_t blocks, uint32_t block_size, const std::function<void()>& thread,
             std::mt19937_64& random);

// Whether a kernel's code is running.
bool IsInKernel();

}  // namespace dunlin::internal::simt
