#include "core/index/float32_tree.h"

#include <algorithm>

#include "base/parallel.h"

namespace dunlin::internal {

Float32Tree::Float32Tree(const Tree& tree)
    : dimensions_(tree.dimensions),
      frame_(Float32Frame::Of(tree)),
      boxes_(tree.boxes.size()),
      twig_numbers_(tree.nodes.size(), kNoTwig),
      blocks_(tree.leaves.size() * block_size()),
      sketches_(tree.leaves.size() * sketch_size()) {
  FindTwigs(tree, 0, {0, static_cast<uint32_t>(tree.leaves.size())});
  leaf_boxes_.assign(twigs_.size() * 2 * dimensions_ * Twig::kMaxLeaves, kFarAway);
  constexpr size_t kGrain = kObjectGrain / (Twig::kMaxLeaves * kKdLeafSize);
  ParallelFor(twigs_.size(), tree.size() > kObjectGrain ? kGrain : twigs_.size(),
              [&](size_t begin, size_t end) {
                for (const Twig& twig : std::span(twigs_).subspan(begin, end - begin)) {
                  FillLeaves(tree, twig, twig.node, twig.leaves.begin);
                }
              });
}

void Float32Tree::FindTwigs(const Tree& tree, uint32_t node, Range leaves) {
  float* const corners = &boxes_[node * 2 * dimensions_];
  for (size_t i = 0; i < 2 * dimensions_; ++i) {
    corners[i] = frame_.RoundInside(tree.boxes[node * 2 * dimensions_ + i], i % dimensions_);
  }
  if (leaves.size() <= Twig::kMaxLeaves) {
    twig_numbers_[node] = twigs_.size();
    Twig& twig = twigs_.emplace_back(Twig{.node = node, .leaves = leaves});
    // Not zero, so that no coordinate overflows in steps.
    float reach = 0x1p-60F;
    for (size_t axis = 0; axis < dimensions_; ++axis) {
      const float low = corners[axis];
      const float high = corners[dimensions_ + axis];
      twig.center[axis] = (low + high) / 2;
      reach = std::max({reach, high - twig.center[axis], twig.center[axis] - low});
    }
    twig.steps = (Twig::kCenterStep - 1) / reach;
    return;
  }
  const uint32_t first = tree.nodes[node].first_child;
  const auto middle = static_cast<uint32_t>(
      std::ranges::lower_bound(tree.leaves, tree.nodes[first].range.end, {}, &Range::begin) -
      tree.leaves.begin());
  FindTwigs(tree, first, {leaves.begin, middle});
  FindTwigs(tree, first + 1, {middle, leaves.end});
}

uint32_t Float32Tree::FillLeaves(const Tree& tree, const Twig& twig, uint32_t node, uint32_t leaf) {
  if (!tree.nodes[node].is_leaf()) {
    const uint32_t first = tree.nodes[node].first_child;
    return FillLeaves(tree, twig, first + 1, FillLeaves(tree, twig, first, leaf));
  }
  const Range range = tree.nodes[node].range;
  const double* const corners = &tree.boxes[node * 2 * dimensions_];
  float* sides = &leaf_boxes_[BoxesStart(twig) + leaf - twig.leaves.begin];
  float* column = &blocks_[leaf * block_size()];
  for (size_t axis = 0; axis < dimensions_; ++axis) {
    sides[0] = frame_.RoundInside(corners[axis], axis);
    sides[Twig::kMaxLeaves] = frame_.RoundInside(corners[dimensions_ + axis], axis);
    const double* const exact = tree.column(axis) + range.begin;
    for (size_t i = 0; i < range.size(); ++i) column[i] = frame_.RoundInside(exact[i], axis);
    std::fill(column + range.size(), column + kKdLeafSize, kFarAway);
    sides += 2 * Twig::kMaxLeaves;
    column += kKdLeafSize;
  }
  Sketch(twig, leaf, range.size());
  return leaf + 1;
}

// An absent point is drawn at step 0, in a corner.
void Float32Tree::Sketch(const Twig& twig, uint32_t leaf, size_t size) {
  uint16_t* const sketch = &sketches_[leaf * sketch_size()];
  std::fill_n(sketch, sketch_size(), 0);
  std::array<int32_t, kKdLeafSize> norms{};
  for (size_t axis = 0; axis < dimensions_; ++axis) {
    const float* const column = block(leaf) + axis * kKdLeafSize;
    const float center = twig.center[axis];
    std::array<int16_t, kKdLeafSize> steps{};
    for (size_t i = 0; i < size; ++i) {
      steps[i % 4 * kQuads + i / 4] =
          static_cast<int16_t>((column[i] - center) * twig.steps + (Twig::kCenterStep + 0.5F));
    }
    uint16_t* const pairs = sketch + axis / 2 * kKdLeafSize;
    const auto place = static_cast<int16_t>(axis % 2 == 0 ? 1 : 256);
    for (size_t i = 0; i < kKdLeafSize; ++i) {
      pairs[i] += steps[i] * place;
      const auto offset = static_cast<int16_t>(steps[i] - Twig::kCenterStep);
      norms[i] += offset * offset;
    }
  }
  std::ranges::transform(norms, sketch + sketch_size() - kKdLeafSize,
                         [](int32_t norm) { return (norm + 1) / 2; });
}

}  // namespace dunlin::internal
