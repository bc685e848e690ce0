// The choice of a search method on the GPU, and the sizes that tune the methods.
#pragma once

#include <chrono>
#include <cstddef>

#include "core/index/tree.h"
#include "dunlin/gpu.h"

namespace dunlin::internal {

// Returns `chosen` if that method supports `dimensions`, and otherwise the default method for
// `dimensions`. docs/gpu.md gives the reasons for the defaults.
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
  // The most points that the k-d searches scan as one leaf. Estimated from the papers of Petersen
  // and of Gieseke et al.
  size_t kd_leaf_size = 256;
  // A quadtree cell with more objects than this is split when the partition is built. Chosen from
  // the work counts in docs/gpu.md; it leaves a cell room to grow before it needs a second leaf.
  size_t cell_size = 128;
  // Device memory for the queries that are searched at one time. 0 means a quarter of the memory
  // that is free when the device is opened, or of `max_bytes` if that is less.
  size_t search_bytes = 0;
  // The most device memory to allocate in all. 0 means no cap.
  size_t max_bytes = 0;
  // Memory that has not been used for this long is given back. With 0, none is kept for reuse.
  std::chrono::nanoseconds spare_life = std::chrono::seconds(30);
};

}  // namespace dunlin::internal
