#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace dunlin::internal {

inline constexpr size_t kMaxUnsortedRun = 32;

// Sorts ascending, except that up to kMaxUnsortedRun values whose leading bits no other has may
// stay in the order that they had. It makes radix passes from the top until pieces fit a core's
// cache, and two more on each piece. Takes as much scratch memory again as `values`.
void SortRoughly(std::span<uint64_t> values);

}  // namespace dunlin::internal
