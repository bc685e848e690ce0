#include "core/index/rough_tree.h"

#include <algorithm>
#include <limits>

#include "core/support/parallel.h"

namespace dunlin::internal {

RoughTree::RoughTree(const Tree& tree)
    : dimensions_(tree.dimensions),
      frame_(RoughFrame::Of(tree)),
      boxes_(tree.boxes.size()),
      twig_numbers_(tree.nodes.size(), kNoTwig),
      blocks_(tree.leaves.size() * block_size()) {
  FindTwigs(tree, 0, {0, static_cast<uint32_t>(tree.leaves.size())});
  leaf_boxes_.assign(twigs_.size() * 2 * dimensions_ * Twig::kMaxLeaves, kFarAway);
  constexpr size_t kGrain = kObjectGrain / (Twig::kMaxLeaves * kKdLeafSize);
  ParallelFor(twigs_.size(), tree.size() > kObjectGrain ? kGrain : twigs_.size(),
              [&](size_t begin, size_t end) {
                for (Twig& twig : std::span(twigs_).subspan(begin, end - begin)) {
                  FillLeaves(tree, twig, twig.node, twig.leaves.begin);
                }
              });
}

void RoughTree::FindTwigs(const Tree& tree, uint32_t node, Range leaves) {
  float* const corners = &boxes_[node * 2 * dimensions_];
  for (size_t i = 0; i < 2 * dimensions_; ++i) {
    corners[i] = frame_.RoundInside(tree.boxes[node * 2 * dimensions_ + i], i % dimensions_);
  }
  if (leaves.size() <= Twig::kMaxLeaves) {
    twig_numbers_[node] = twigs_.size();
    Twig& twig = twigs_.emplace_back(Twig{.node = node, .leaves = leaves});
    for (size_t axis = 0; axis < dimensions_; ++axis) {
      twig.center[axis] = (corners[axis] + corners[dimensions_ + axis]) / 2;
    }
    return;
  }
  const uint32_t first = tree.nodes[node].first_child;
  const auto middle = static_cast<uint32_t>(
      std::ranges::lower_bound(tree.leaves, tree.nodes[first].range.end, {}, &Range::begin) -
      tree.leaves.begin());
  FindTwigs(tree, first, {leaves.begin, middle});
  FindTwigs(tree, first + 1, {middle, leaves.end});
}

uint32_t RoughTree::FillLeaves(const Tree& tree, Twig& twig, uint32_t node, uint32_t leaf) {
  if (!tree.nodes[node].is_leaf()) {
    const uint32_t first = tree.nodes[node].first_child;
    return FillLeaves(tree, twig, first + 1, FillLeaves(tree, twig, first, leaf));
  }
  const Range range = tree.nodes[node].range;
  const double* const corners = &tree.boxes[node * 2 * dimensions_];
  float* sides = &leaf_boxes_[BoxesStart(twig) + leaf - twig.leaves.begin];
  float* column = &blocks_[leaf * block_size()];
  std::array<float, kKdLeafSize> norms{};
  for (size_t axis = 0; axis < dimensions_; ++axis) {
    sides[0] = frame_.RoundInside(corners[axis], axis);
    sides[Twig::kMaxLeaves] = frame_.RoundInside(corners[dimensions_ + axis], axis);
    const double* const exact = tree.column(axis) + range.begin;
    const float center = twig.center[axis];
    for (size_t i = 0; i < range.size(); ++i) {
      column[i] = frame_.RoundInside(exact[i], axis);
      norms[i] += (column[i] - center) * (column[i] - center);
    }
    std::fill(column + range.size(), column + kKdLeafSize, kFarAway);
    sides += 2 * Twig::kMaxLeaves;
    column += kKdLeafSize;
  }
  twig.squared_radius = std::max(twig.squared_radius, std::ranges::max(norms));
  std::fill(std::copy_n(norms.begin(), range.size(), column), column + kKdLeafSize,
            std::numeric_limits<float>::infinity());
  return leaf + 1;
}

}  // namespace dunlin::internal
