#pragma once

#include <cstdint>
#include <string>

namespace dunlin::internal {

// The machine's memory, or the limit of this process's control group if that is lower. The files
// are looked for under `root`.
uint64_t AvailableMemory(const std::string& root = "");

// This process's resident set size, in bytes.
uint64_t ResidentMemory();

// Returns to the operating system the free memory that allocators keep for reuse.
void ReturnFreedMemory();

}  // namespace dunlin::internal
