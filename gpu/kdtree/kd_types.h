// The k-d tree on the device. It is complete, with equal leaves, and so needs no links: the root is
// node 1, the children of node i are 2i and 2i + 1, and a node's points follow from its number.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "core/index/float32_frame.h"
#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

// The first position of part `index` of 2^level. Parts differ by one point at most, so there is no
// padding that could pass for a neighbor.
__host__ __device__ inline uint32_t PartStart(uint32_t size, int level, uint32_t index) {
  return static_cast<uint32_t>(uint64_t{size} * index >> level);
}

// Four rough coordinates, which load in one instruction. A point's last ones may be zeros.
struct alignas(16) Quad {
  float axes[4];
};

__host__ __device__ constexpr int QuadsFor(int dimensions) { return (dimensions + 3) / 4; }

struct KdView {
  __host__ __device__ uint32_t leaf_count() const { return 1U << height; }
  __host__ __device__ uint32_t LeafStart(uint32_t leaf) const {
    return PartStart(objects.size, height, leaf);
  }

  Columns objects;
  const Float32Frame* frame;
  // One point after another. The threads of a warp read the same one.
  const Quad* float32;
  // The level that the search takes as leaves. The host's tree may go deeper.
  int height;
  // By node less 1, as in Tree.
  const double* boxes;
  const uint64_t* min_keys;
};

// The state of the queries under way, one in each slot. What has several values per slot is stored
// value by value, so that threads on neighboring slots touch neighboring words.
struct Slots {
  uint32_t capacity;
  uint32_t k;
  // By axis.
  double* centers;
  float* float32_centers;
  // From Float32Frame::ErrorAt.
  float* errors;
  // Where the answer belongs in the batch.
  uint32_t* rows;
  // A position to leave out, or none that exists.
  uint32_t* selves;
  // Nothing with a greater squared distance is in the answer.
  double* limits;
  // The nearest so far, by rank: a heap with the worst on top. A count above k is a verdict.
  uint32_t* counts;
  double* squares;
  uint32_t* positions;
  // The leaf to visit next, or kNoNode after the last.
  uint32_t* leaves;
  // The whole stack of the walk: bit i says that the sibling of the leaf's i-th ancestor is to
  // come.
  uint32_t* stacks;
  SearchTotals* totals;
};

// Some slots' numbers, to which threads append.
struct SlotList {
  uint32_t* slots;
  uint32_t* size;
};

}  // namespace dunlin::internal::gpu
