// Builds a Tree from an array of points.
#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

struct BuiltTree {
  Tree tree;
  // The position in the tree of each input point.
  Buffer<uint32_t> positions;
};

// In all three functions, `points` holds finite points one after another, and `keys` holds one key
// for each. If `keys` is empty, a point's key is its index. Co-located points keep their order, so
// a tree that will be searched needs ascending keys. The work runs on the threads of the caller's
// TBB arena.

// A point-region quadtree (2 dimensions) or octree (3) in Morton order.
BuiltTree BuildMortonTree(size_t dimensions, std::span<const double> points,
                          std::span<const uint64_t> keys);

// A k-d tree, for more dimensions. Its nodes have two children or none.
BuiltTree BuildKdTree(size_t dimensions, std::span<const double> points,
                      std::span<const uint64_t> keys);

inline BuiltTree BuildTree(size_t dimensions, std::span<const double> points,
                           std::span<const uint64_t> keys) {
  return dimensions <= kMaxMortonDimensions ? BuildMortonTree(dimensions, points, keys)
                                            : BuildKdTree(dimensions, points, keys);
}

}  // namespace dunlin::internal
