#pragma once

#include <cstdint>
#include <string>

namespace dunlin::internal {

// The machine's memory, or the limit of this process's control group if that is lower. The files
// are looked for under `root`.
uint64_t AvailableMemory(const std::string& root = "");

// What this process has in memory now.
uint64_t ResidentMemory();

// Returns to the system what allocators keep for reuse.
void ReturnFreedMemory();

}  // namespace dunlin::internal
