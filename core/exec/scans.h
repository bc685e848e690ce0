// Describes runs of a tree's points for a device to test against balls and boxes. The GPU's kernels
// include this header.
#pragma once

#include <cstdint>

namespace dunlin::internal {

inline constexpr uint32_t kPointsPerScanBlock = 512;
inline constexpr uint32_t kPointsPerMaskWord = 32;

// The work of one block of threads. It sets bit i of the words from `first_word` on to whether
// position `begin + i` is in the shape, and clears the rest of its last word.
struct ScanBlock {
  // The index in ScanSlice::shapes at which the block's shape starts. The first value is a ball's
  // squared radius, or negative for a box. The box's low and high corners follow, or the ball's
  // center twice.
  uint32_t shape;
  uint32_t begin;
  uint32_t size;
  uint32_t first_word;
};

}  // namespace dunlin::internal
