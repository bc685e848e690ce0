// Runs of a tree's points for a device to test against balls and boxes. The kernels read these.
#pragma once

#include <cstdint>

namespace dunlin::internal {

inline constexpr uint32_t kPointsPerScanBlock = 512;
inline constexpr uint32_t kPointsPerMaskWord = 32;

// In 2-D the last axis is not read.
struct ScanShape {
  // A box, or twice the center of a ball.
  double low[3];
  double high[3];
  // A ball's squared radius. Negative for a box.
  double limit;
};

// The work of one block of threads. It sets bit i of the words from `first_word` on to whether
// position `begin + i` is in the shape, and clears the rest of its last word.
struct ScanBlock {
  uint32_t shape;
  uint32_t begin;
  uint32_t size;
  uint32_t first_word;
};

}  // namespace dunlin::internal
