#include "core/index/float32_tree.h"

#include <algorithm>

#include "base/parallel.h"

namespace dunlin::internal {

Float32Tree::Float32Tree(const Tree& tree)
    : dimensions_(tree.dimensions),
      frame_(Float32Frame::Of(tree)),
      boxes_(tree.boxes.size()),
      leaf_group_numbers_(tree.nodes.size(), kNoLeafGroup),
      blocks_(tree.leaves.size() * block_size()),
      quantized_(tree.leaves.size() * quantized_size()) {
  FindLeafGroups(tree, 0, {0, static_cast<uint32_t>(tree.leaves.size())});
  leaf_boxes_.assign(leaf_groups_.size() * 2 * dimensions_ * LeafGroup::kMaxLeaves, kFarAway);
  constexpr size_t kGrain = kObjectGrain / (LeafGroup::kMaxLeaves * kKdLeafSize);
  ParallelFor(
      leaf_groups_.size(), tree.size() > kObjectGrain ? kGrain : leaf_groups_.size(),
      [&](size_t begin, size_t end) {
        for (const LeafGroup& leaf_group : std::span(leaf_groups_).subspan(begin, end - begin)) {
          FillLeaves(tree, leaf_group, leaf_group.node, leaf_group.leaves.begin);
        }
      });
}

void Float32Tree::FindLeafGroups(const Tree& tree, uint32_t node, Range leaves) {
  float* const corners = &boxes_[node * 2 * dimensions_];
  for (size_t i = 0; i < 2 * dimensions_; ++i) {
    corners[i] = frame_.RoundInside(tree.boxes[node * 2 * dimensions_ + i], i % dimensions_);
  }
  if (leaves.size() <= LeafGroup::kMaxLeaves) {
    leaf_group_numbers_[node] = leaf_groups_.size();
    LeafGroup& leaf_group = leaf_groups_.emplace_back(LeafGroup{.node = node, .leaves = leaves});
    // Starts above zero, so that the quantization scale stays finite.
    float half_width = 0x1p-60F;
    for (size_t axis = 0; axis < dimensions_; ++axis) {
      const float low = corners[axis];
      const float high = corners[dimensions_ + axis];
      leaf_group.center[axis] = (low + high) / 2;
      half_width =
          std::max({half_width, high - leaf_group.center[axis], leaf_group.center[axis] - low});
    }
    leaf_group.steps_per_unit = (LeafGroup::kCenterStep - 1) / half_width;
    return;
  }
  const uint32_t first = tree.nodes[node].first_child;
  const auto middle = static_cast<uint32_t>(
      std::ranges::lower_bound(tree.leaves, tree.nodes[first].range.end, {}, &Range::begin) -
      tree.leaves.begin());
  FindLeafGroups(tree, first, {leaves.begin, middle});
  FindLeafGroups(tree, first + 1, {middle, leaves.end});
}

uint32_t Float32Tree::FillLeaves(const Tree& tree, const LeafGroup& leaf_group, uint32_t node,
                                 uint32_t leaf) {
  if (!tree.nodes[node].is_leaf()) {
    const uint32_t first = tree.nodes[node].first_child;
    return FillLeaves(tree, leaf_group, first + 1, FillLeaves(tree, leaf_group, first, leaf));
  }
  const Range range = tree.nodes[node].range;
  const double* const corners = &tree.boxes[node * 2 * dimensions_];
  float* sides = &leaf_boxes_[BoxesStart(leaf_group) + leaf - leaf_group.leaves.begin];
  float* column = &blocks_[leaf * block_size()];
  for (size_t axis = 0; axis < dimensions_; ++axis) {
    sides[0] = frame_.RoundInside(corners[axis], axis);
    sides[LeafGroup::kMaxLeaves] = frame_.RoundInside(corners[dimensions_ + axis], axis);
    const double* const exact = tree.column(axis) + range.begin;
    for (size_t i = 0; i < range.size(); ++i) column[i] = frame_.RoundInside(exact[i], axis);
    std::fill(column + range.size(), column + kKdLeafSize, kFarAway);
    sides += 2 * LeafGroup::kMaxLeaves;
    column += kKdLeafSize;
  }
  Quantize(leaf_group, leaf, range.size());
  return leaf + 1;
}

// The unused slots of a leaf get step 0 on every axis, which is a corner of the grid.
void Float32Tree::Quantize(const LeafGroup& leaf_group, uint32_t leaf, size_t size) {
  uint16_t* const quantized = &quantized_[leaf * quantized_size()];
  std::fill_n(quantized, quantized_size(), 0);
  std::array<int32_t, kKdLeafSize> norms{};
  for (size_t axis = 0; axis < dimensions_; ++axis) {
    const float* const column = block(leaf) + axis * kKdLeafSize;
    const float center = leaf_group.center[axis];
    std::array<int16_t, kKdLeafSize> steps{};
    for (size_t i = 0; i < size; ++i) {
      steps[i % 4 * kQuads + i / 4] = static_cast<int16_t>(
          (column[i] - center) * leaf_group.steps_per_unit + (LeafGroup::kCenterStep + 0.5F));
    }
    uint16_t* const pairs = quantized + axis / 2 * kKdLeafSize;
    const auto place = static_cast<int16_t>(axis % 2 == 0 ? 1 : 256);
    for (size_t i = 0; i < kKdLeafSize; ++i) {
      pairs[i] += steps[i] * place;
      const auto offset = static_cast<int16_t>(steps[i] - LeafGroup::kCenterStep);
      norms[i] += offset * offset;
    }
  }
  std::ranges::transform(norms, quantized + quantized_size() - kKdLeafSize,
                         [](int32_t norm) { return (norm + 1) / 2; });
}

}  // namespace dunlin::internal
