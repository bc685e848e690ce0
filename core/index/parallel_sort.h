// The parallel radix sort that orders points by Morton code.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace dunlin::internal {

inline constexpr size_t kMaxUnsortedRun = 32;

// Sorts ascending, except that a run of up to kMaxUnsortedRun values that share their leading bits,
// and share them with no other value, may stay in input order. Makes radix passes from the most
// significant digit until the pieces fit a core's cache, and two more passes on each piece.
// Allocates scratch memory as large as `values`.
void SortApproximately(std::span<uint64_t> values);

}  // namespace dunlin::internal
