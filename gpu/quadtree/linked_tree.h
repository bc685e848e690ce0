// The form in which the search kernel walks a quadtree or an octree.
//
// Each leaf is cut into tiles of consecutive objects, which hang below it as nodes of their own.
// All coordinates are float32, measured from LinkedTreeView::origin.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <cstring>

#include "gpu/quadtree/types.h"

namespace dunlin::internal::gpu {

// A thread sorts this many objects at a time in its registers.
inline constexpr uint32_t kTileSize = 16;

enum Direction { kLeft, kRight };

// Links that let a walk go one way in Morton order without a stack.
struct Links {
  // The first child to visit. In a tile: kNoNode, or kLastTile at this end of its leaf.
  uint32_t enter;
  // The next node after this whole subtree, or kNoNode at the end of the tree.
  uint32_t skip;
};
inline constexpr uint32_t kLastTile = kNoNode - 1;

struct Interval {
  float low;
  float high;
};

struct alignas(16) LinkedNode {
  // Rounded outward.
  Interval box[3];
  // If all of the node's objects are co-located, how many more with lower keys come just before it.
  // Each of those wins a tie with any object here.
  uint32_t duplicates_before;
  // The position of the first object.
  uint32_t begin;
  // Indexed by Direction.
  Links links[2];
};

// One axis of a tile's objects, measured from the low corner of the tile's box. Infinite past the
// last object.
struct alignas(16) TileColumn {
  float offsets[kTileSize];
};

struct LinkedTreeView {
  Columns objects;
  // Near most objects, because floats are most precise near 0.
  ExactPoint origin;
  // The nodes of the Tree, and from `first_tile` on the tiles.
  LinkedNode* nodes;
  uint32_t first_tile;
  // For each tile, one column per axis.
  TileColumn* tiles;
};

// The greatest double that is at most `value` and has a float's 24 bits. Casting to float and back
// would be plainer, but g++ 12 drops that round trip when it vectorizes.
__host__ __device__ inline double RoundDown(double value) {
  constexpr uint64_t kDroppedBits = (uint64_t{1} << 29) - 1;
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof(bits));
  bits = (value < 0 ? bits + kDroppedBits : bits) & ~kDroppedBits;
  memcpy(&value, &bits, sizeof(value));
  return value;
}

__host__ __device__ inline Interval RoundOutward(double low, double high) {
  return {.low = static_cast<float>(RoundDown(low)), .high = static_cast<float>(-RoundDown(-high))};
}

}  // namespace dunlin::internal::gpu
