#pragma once

#include <cstdint>
#include <cstring>
#include <limits>
#include <span>
#include <vector>

#include "core/geometry/box.h"
#include "core/support/buffer.h"

namespace dunlin::internal {

// SIMD gathers take signed 32-bit indexes.
inline constexpr size_t kMaxTreeSize = std::numeric_limits<int32_t>::max();

// A leaf is also a group of queries. At k = 32, ticks take about the same time from 96 to 256;
// larger leaves share a tree walk among more queries, and smaller ones suit a lone query.
inline constexpr size_t kMaxLeafSize = 160;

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
  const double* column(size_t axis) const { return columns.data() + axis * stride(); }

  template <size_t D>
  Point<D> PointAt(size_t position) const {
    Point<D> point;
    for (size_t axis = 0; axis < D; ++axis) point[axis] = column(axis)[position];
    return point;
  }

  template <size_t D>
  Box<D> BoxOf(size_t node) const {
    const double* const corners = &boxes[node * 2 * D];
    Box<D> box;
    for (size_t axis = 0; axis < D; ++axis) {
      box.low[axis] = corners[axis];
      box.high[axis] = corners[D + axis];
    }
    return box;
  }

  // The rest is for builders.

  // Sizes the keys and columns, once `dimensions` is set.
  void AllocatePoints(size_t count);

  template <size_t D>
  void Describe(size_t node, const Box<D>& box, uint64_t min_key) {
    std::memcpy(&boxes[node * 2 * D], &box, sizeof(box));
    nodes[node].min_key = min_key;
    nodes[node].is_pile = box.IsPoint();
  }

  // Once every leaf is described.
  template <size_t D>
  void DescribeInnerNodes();
};

}  // namespace dunlin::internal
