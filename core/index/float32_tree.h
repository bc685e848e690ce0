#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/buffer.h"
#include "core/index/float32_frame.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// The number of quads in a full leaf. A quad is four consecutive points.
inline constexpr size_t kQuads = kKdLeafSize / 4;

// A subtree with so few leaves that a query tests all their boxes at once with SIMD. Its points are
// quantized on one grid around its center.
struct alignas(64) LeafGroup {
  static constexpr size_t kMaxLeaves = 16;
  // A quantized coordinate is a 7-bit number of grid steps. This is the value at `center`.
  static constexpr int kCenterStep = 64;

  // In the frame, and zero past the last axis.
  std::array<float, kMaxAxes> center{};
  // Grid steps per unit of the frame.
  float steps_per_unit = 0;
  uint32_t node = 0;
  // Indexes into Tree::leaves.
  Range leaves;
};

// A copy of a k-d tree's boxes and points, converted to its Float32Frame and laid out for SIMD.
class Float32Tree {
 public:
  // The coordinate of unused point and box slots. It is beyond every threshold.
  static constexpr float kFarAway = 0x1p61F;

  // Runs on the threads of the caller's TBB arena. `tree` must not be empty.
  explicit Float32Tree(const Tree& tree);

  const Float32Frame& frame() const { return frame_; }
  // The low corner, and then the high corner. Only for the root of a leaf group or a node above it.
  const float* box(uint32_t node) const { return &boxes_[node * 2 * dimensions_]; }
  // The leaf group whose root is `node`, or null if the node is above the leaf groups.
  const LeafGroup* leaf_group(uint32_t node) const {
    return leaf_group_numbers_[node] == kNoLeafGroup ? nullptr
                                                     : &leaf_groups_[leaf_group_numbers_[node]];
  }
  // For each axis, the low bounds of the group's leaves and then their high bounds, kMaxLeaves
  // each.
  const float* leaf_boxes(const LeafGroup& leaf_group) const {
    return &leaf_boxes_[BoxesStart(leaf_group)];
  }
  // The points of Tree::leaves[leaf], as a column of kKdLeafSize floats for each axis.
  const float* block(uint32_t leaf) const { return &blocks_[leaf * block_size()]; }
  // The leaf's points quantized to a byte per coordinate. Each column holds two axes, the first in
  // the low byte. A last column holds half the squared distance from the group's center, in steps
  // and rounded up. Point 4i + j is at index kQuads * j + i, so that the four points of a quad
  // share a SIMD lane.
  const uint16_t* quantized(uint32_t leaf) const { return &quantized_[leaf * quantized_size()]; }
  size_t quantized_size() const { return ((dimensions_ + 1) / 2 + 1) * kKdLeafSize; }

 private:
  static constexpr uint32_t kNoLeafGroup = UINT32_MAX;

  size_t block_size() const { return dimensions_ * kKdLeafSize; }
  size_t BoxesStart(const LeafGroup& leaf_group) const {
    return (&leaf_group - leaf_groups_.data()) * 2 * dimensions_ * LeafGroup::kMaxLeaves;
  }
  void FindLeafGroups(const Tree& tree, uint32_t node, Range leaves);
  // Returns the leaf after the last one under `node`.
  uint32_t FillLeaves(const Tree& tree, const LeafGroup& leaf_group, uint32_t node, uint32_t leaf);
  void Quantize(const LeafGroup& leaf_group, uint32_t leaf, size_t size);

  size_t dimensions_;
  Float32Frame frame_;
  Buffer<float> boxes_;
  Buffer<uint32_t> leaf_group_numbers_;
  std::vector<LeafGroup> leaf_groups_;
  Buffer<float> leaf_boxes_;
  Buffer<float> blocks_;
  Buffer<uint16_t> quantized_;
};

}  // namespace dunlin::internal
