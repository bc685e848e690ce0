#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "core/index/tree.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Finds, in position order, the subtrees that lie wholly inside a shape (see shapes.h) and the
// leaves that lie partly inside.
template <typename Shape>
class TreeWalk {
 public:
  // Positions before `from` are skipped.
  TreeWalk(const Tree& tree, const Shape& shape, uint32_t from, WorkCounts& work)
      : tree_(tree), shape_(shape), from_(from), work_(work) {}

  // Calls `visit(node, range, is_inside)` for each such subtree or leaf. Stops and returns false as
  // soon as `visit` returns false.
  template <typename Visit>
  bool Run(Visit visit) {
    return tree_.nodes.empty() || !Intersects(0) || Enter(0, visit);
  }

  // Skips the positions before `position`. `visit` may call this during the walk.
  void SkipTo(uint32_t position) { from_ = position; }

 private:
  bool Intersects(uint32_t node) const {
    return shape_.Intersects(tree_.BoxOf<Shape::kDimensions>(node));
  }

  template <typename Visit>
  bool Enter(uint32_t index, Visit& visit) {
    const Node& node = tree_.nodes[index];
    if (node.range.end <= from_) return true;
    const Overlap overlap = shape_.Classify(tree_, index);
    if (overlap == Overlap::kNone) return true;
    if (overlap == Overlap::kAll || node.is_leaf()) {
      return visit(index, Range{std::max(node.range.begin, from_), node.range.end},
                   overlap == Overlap::kAll);
    }
    work_.nodes_visited += node.child_count;
    const uint32_t end = node.first_child + node.child_count;
    for (uint32_t first = node.first_child; first < end; first += kWordBits) {
      // Collects the intersecting children in a bit mask, because a branch on each would be too
      // hard to predict.
      uint32_t intersecting = 0;
      for (uint32_t i = 0; i < std::min(end - first, kWordBits); ++i) {
        intersecting |= uint32_t{Intersects(first + i)} << i;
      }
      for (; intersecting != 0; intersecting &= intersecting - 1) {
        if (!Enter(first + std::countr_zero(intersecting), visit)) return false;
      }
    }
    return true;
  }

  static constexpr uint32_t kWordBits = 32;

  const Tree& tree_;
  const Shape& shape_;
  uint32_t from_;
  WorkCounts& work_;
};

}  // namespace dunlin::internal
