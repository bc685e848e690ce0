// CUB's radix sort, behind a header that the host compiler can read.
#pragma once

#include <cstddef>
#include <cstdint>

#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// Parallel arrays in device memory.
struct Pairs {
  uint64_t* keys;
  uint32_t* values;
};

// The scratch memory that suffices for any sort of up to `count` pairs.
size_t SortScratchBytes(uint32_t count);

// A stable sort by the low `bits` bits of the keys. It counts as one launch, though CUB makes a
// few.
void SortPairs(Launcher launcher, Pairs from, Pairs to, uint32_t count, int bits, void* scratch,
               size_t scratch_bytes);

}  // namespace dunlin::internal::gpu
