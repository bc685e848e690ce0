// CUB's radix sort.
#pragma once

#include <cstddef>
#include <cstdint>

#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

struct Pairs {
  uint64_t* keys;
  uint32_t* values;
};

// Enough for any sort of up to `count` pairs.
size_t SortScratchBytes(uint32_t count);

// Stable. It counts as one launch, though CUB makes a few.
void SortPairs(Launcher launcher, Pairs from, Pairs to, uint32_t count, int bits, void* scratch,
               size_t scratch_bytes);

}  // namespace dunlin::internal::gpu
