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

// Above this, a tree is a k-d tree.
inline constexpr size_t kMaxMortonDimensions = 3;
// The distances to such a leaf's points fill half of AVX2's registers.
inline constexpr size_t kKdLeafSize = 64;

constexpr size_t MaxLeafSizeFor(size_t dimensions) {
  return dimensions <= kMaxMortonDimensions ? kMaxLeafSize : kKdLeafSize;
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
  // All of its points are on one spot, and therefore in key order.
  bool is_pile = false;
  // Lets a search skip a subtree that could only tie on distance and lose on key.
  uint64_t min_key = 0;

  bool is_leaf() const { return child_count == 0; }
};

// Points sorted into columns, under nodes that each hold a range of them and its tight box. A
// point's place in the columns is its "position". Immutable once built.
struct Tree {
  // Zeros after each column and after the keys, so that a vector may be loaded at any position.
  static constexpr size_t kColumnPadding = 16;

  size_t dimensions = 0;
  // Per position, what breaks ties in distance.
  Buffer<uint64_t> keys;
  Buffer<double> columns;
  // The root comes first. An empty tree has no nodes.
  std::vector<Node> nodes;
  // Per node, the low corner and then the high one.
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

  // Sizes the keys and columns, once `dimensions` is set.
  void AllocatePoints(size_t count);

  template <size_t D>
  void Describe(size_t node, const Box<D>& box, uint64_t min_key) {
    double* const corners = &boxes[node * 2 * box.dimensions()];
    std::ranges::copy(box.high, std::ranges::copy(box.low, corners).out);
    nodes[node].min_key = min_key;
    nodes[node].is_pile = box.IsPoint();
  }

  // Once every leaf is described.
  void DescribeInnerNodes();
};

// Of an inner node. Of those that are equally near, the first.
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
