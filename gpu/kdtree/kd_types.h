// The k-d tree's types that the host code and the kernels share. The tree is complete, with leaves
// of equal size, so it needs no links: the root is node 1, the children of node i are 2i and 2i +
// 1, and a node's range of points follows from its number.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "core/index/float32_frame.h"
#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

// Divides `size` points into 2^level parts, and returns the first position of part `index`. Parts
// differ by one point at most, so there is no padding that could be mistaken for a neighbor.
__host__ __device__ inline uint32_t PartStart(uint32_t size, int level, uint32_t index) {
  return static_cast<uint32_t>(uint64_t{size} * index >> level);
}

// Four float32 coordinates, which load in one instruction. A point's last Float4 is padded with
// zeros.
struct alignas(16) Float4 {
  float axes[4];
};

__host__ __device__ constexpr int Float4Count(int dimensions) { return (dimensions + 3) / 4; }

// A KdIndex as the kernels receive it.
struct KdView {
  __host__ __device__ uint32_t leaf_count() const { return 1U << height; }
  __host__ __device__ uint32_t LeafStart(uint32_t leaf) const {
    return PartStart(objects.size, height, leaf);
  }

  Columns objects;
  const Float32Frame* frame;
  // The points in `frame`, one after another, since the threads of a warp read the same point.
  const Float4* float32;
  // The level whose nodes the search scans as leaves. The host's tree may go deeper.
  int height;
  // Indexed by node - 1, and laid out as in Tree.
  const double* boxes;
  const uint64_t* min_keys;
};

// The state of the queries in progress. Each query occupies one of `capacity` slots, and its slot
// is reused when it finishes. Value i of slot s is at [i * capacity + s], so that the accesses of
// threads with adjacent slots are coalesced.
struct QuerySlots {
  uint32_t capacity;
  uint32_t k;
  // The query's point, with one value per axis.
  double* centers;
  float* float32_centers;
  // The absolute error of the query's float32 distances, from Float32Frame::ErrorAt.
  float* errors;
  // The query's index in the batch.
  uint32_t* rows;
  // The position of an object to exclude from the answer, or an out-of-range value for none.
  uint32_t* self_positions;
  // Nothing with a greater squared distance is in the answer.
  double* limits;
  // A max-heap of the nearest objects so far: its size, and k squared distances and positions. A
  // count above k is a failure code, such as kTooSparse.
  uint32_t* counts;
  double* squares;
  uint32_t* positions;
  // The leaf to visit next, or kNoNode after the last.
  uint32_t* leaves;
  // The traversal stack as a bit mask: bit i is set if the sibling of the leaf's i-th ancestor is
  // still to be visited. The leaf is its own ancestor 0.
  uint32_t* stacks;
  SearchCounts* work;
};

// A list of slot numbers in device memory, to which threads append atomically.
struct SlotList {
  uint32_t* slots;
  uint32_t* size;
};

}  // namespace dunlin::internal::gpu
