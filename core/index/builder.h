#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

struct BuiltTree {
  Tree tree;
  // Where each input point went.
  Buffer<uint32_t> positions;
};

// `points` holds one finite point after another, and `keys` one key for each; if empty, a point's
// key is its index. Co-located points keep their order, so a tree that will be searched needs
// ascending keys. All three run on the threads of the caller's arena.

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
