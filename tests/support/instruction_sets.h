#pragma once

#include <functional>

namespace dunlin::internal {

// Calls `run` with the kernels of each instruction set that this build and this processor have.
// No search may be under way between the calls.
void ForEachInstructionSet(const std::function<void()>& run);

}  // namespace dunlin::internal
