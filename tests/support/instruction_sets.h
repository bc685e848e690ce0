#pragma once

#include <functional>

namespace dunlin::internal {

// Calls `run` once with the kernels of each instruction set that both this build and this CPU
// support. No search may be running between the calls.
void ForEachInstructionSet(const std::function<void()>& run);

}  // namespace dunlin::internal
