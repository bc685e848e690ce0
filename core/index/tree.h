// The spatial tree that every search reads: a quadtree, an octree or a k-d tree in one layout.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/geometry/box.h"

namespace dunlin::internal {

// SIMD gathers take signed 32-bit indexes.
inline constexpr size_t kMaxTreeSize = std::numeric_limits<int32_t>::max();

// A leaf is also a group of queries. At k = 32, ticks take about the same time from 96 to 256;
// larger leaves share a tree walk among more queries, and smaller ones suit a lone query.
inline constexpr size_t kMaxLeafSize = 160;

// Trees with more dimensions than this are k-d trees.
inline constexpr size_t kMaxMortonDimensions = 3;
// The most points in a k-d tree's leaf. Their float32 distances fill half of AVX2's registers.
inline constexpr size_t kKdLeafSize = 64;

constexpr size_t MaxLeafSizeFor(size_t dimensions) {
  return dimensions <= kMaxMortonDimensions ? kMaxLeafSize : kKdLeafSize;
}

// The cost of a query relative to one in up to 4 dimensions. In a k-d tree, the cost about doubles
// with every two more dimensions, until the query reads every point.
constexpr size_t KdCostFactor(size_t dimensions) {
  return size_t{1} << (std::max<size_t>(dimensions, 4) - 4) / 2;
}

// Positions [begin, end) of a tree.
struct Range {
  uint32_t begin = 0;
  uint32_t end = 0;

  uint32_t size() const { return end - begin; }
};

inline size_t SizeOf(std::span<const Range> ranges) {
  size_t size = 0;
  for (const Range range : ranges) size += range.size();
  return size;
}

struct Node {
  Range range;
  // Children are consecutive nodes that come after their parent.
  uint32_t first_child = 0;
  uint16_t child_count = 0;
  // Whether all of the node's points have the same coordinates. They are then in key order.
  bool is_colocated = false;
  // The smallest key in the subtree. It lets a search skip a subtree that could only tie on
  // distance and lose on key.
  uint64_t min_key = 0;

  bool is_leaf() const { return child_count == 0; }
};

// Points stored as one column per axis, under nodes that each hold a contiguous range of points and
// its tight bounding box. A point's index in the columns is its "position". Immutable once built.
struct Tree {
  // Zeros after each column and after the keys, so that a vector may be loaded at any position.
  static constexpr size_t kColumnPadding = 16;

  size_t dimensions = 0;
  // The key of the point at each position. Keys identify points and break ties in distance.
  Buffer<uint64_t> keys;
  Buffer<double> columns;
  // The root comes first. An empty tree has no nodes.
  std::vector<Node> nodes;
  // For each node, the low corner and then the high corner.
  Buffer<double> boxes;
  // In position order.
  std::vector<Range> leaves;

  size_t size() const { return keys.size(); }
  // Each column starts on a cache line.
  size_t stride() const { return (size() + 7) / 8 * 8 + kColumnPadding; }
  // An empty tree has no columns to point into.
  const double* column(size_t axis) const {
    return columns.data() + (keys.empty() ? 0 : axis * stride());
  }

  template <size_t D>
  [[gnu::always_inline]] Point<D> PointAt(size_t position) const {
    return MakePoint<D>(dimensions, [&](size_t axis) { return column(axis)[position]; });
  }

  template <size_t D>
  [[gnu::always_inline]] Box<D> BoxOf(size_t node) const {
    return Box<D>::FromCorners(&boxes[node * 2 * (D == kAnyDimensions ? dimensions : D)],
                               dimensions);
  }

  // The rest is for builders.

  // Allocates the keys and columns. `dimensions` must be set first.
  void AllocatePoints(size_t count);

  // Sets a node's bounding box, its smallest key, and whether its points are co-located.
  template <size_t D>
  void SetBounds(size_t node, const Box<D>& box, uint64_t min_key) {
    double* const corners = &boxes[node * 2 * box.dimensions()];
    std::ranges::copy(box.high, std::ranges::copy(box.low, corners).out);
    nodes[node].min_key = min_key;
    nodes[node].is_colocated = box.IsPoint();
  }

  // Computes those three for the inner nodes. Every leaf must have them already.
  void ComputeInnerBounds();
};

// The child of an inner node whose box is nearest to `center`. The first one wins a tie.
template <size_t D>
uint32_t NearestChild(const Tree& tree, const Node& node, const Point<D>& center) {
  uint32_t nearest = node.first_child;
  double nearest_squared = std::numeric_limits<double>::infinity();
  for (uint32_t child = node.first_child; child < node.first_child + node.child_count; ++child) {
    const double squared = tree.BoxOf<D>(child).SquaredDistanceTo(center);
    nearest = squared < nearest_squared ? child : nearest;
    nearest_squared = std::min(squared, nearest_squared);
  }
  return nearest;
}

// Calls `visit` with each part of `range` that lies in one leaf.
template <typename Visit>
void ForEachLeafPart(const Tree& tree, Range range, Visit visit) {
  for (auto leaf = std::ranges::upper_bound(tree.leaves, range.begin, {}, &Range::end);
       leaf != tree.leaves.end() && leaf->begin < range.end; ++leaf) {
    visit(Range{std::max(leaf->begin, range.begin), std::min(leaf->end, range.end)});
  }
}

inline bool IsKdTree(const Tree& tree) { return tree.dimensions > kMaxMortonDimensions; }

}  // namespace dunlin::internal
