#pragma once

#include <cstddef>

#include "core/index/tree.h"

namespace dunlin::internal {

// How a device finds nearest neighbors.
enum class GpuMethod { kAuto, kQuadtree, kKdTree, kLeafBuffers, kGrid };

// `chosen` if it serves so many dimensions, else their default. docs/gpu.md gives the reasons.
constexpr GpuMethod MethodFor(GpuMethod chosen, size_t dimensions) {
  constexpr size_t kMaxGridDimensions = 6;
  constexpr size_t kMinBufferedDimensions = 9;
  if (chosen == GpuMethod::kKdTree || chosen == GpuMethod::kLeafBuffers ||
      (chosen == GpuMethod::kGrid && dimensions <= kMaxGridDimensions)) {
    return chosen;
  }
  if (dimensions <= kMaxMortonDimensions) return GpuMethod::kQuadtree;
  return dimensions < kMinBufferedDimensions ? GpuMethod::kKdTree : GpuMethod::kLeafBuffers;
}

struct GpuOptions {
  GpuMethod method = GpuMethod::kAuto;
  // The most points that the k-d searches take as one leaf. An estimate from the two papers.
  size_t kd_leaf_size = 256;
  // A cell with more objects is split when the partition is built. Chosen on the counts in
  // docs/gpu.md; it leaves a cell room to grow before it needs a second leaf.
  size_t cell_size = 128;
  // For the queries being searched at one time. 0 means a quarter of what is free at the start.
  size_t search_bytes = 0;
};

}  // namespace dunlin::internal
