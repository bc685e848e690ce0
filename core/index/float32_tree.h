#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/buffer.h"
#include "core/index/float32_frame.h"
#include "core/index/tree.h"

namespace dunlin::internal {

inline constexpr size_t kQuads = kKdLeafSize / 4;

// A subtree so small that one query tests the boxes of all its leaves at once.
struct alignas(64) Twig {
  static constexpr size_t kMaxLeaves = 16;
  // A sketch gives each coordinate in whole steps, in 7 bits, with this for the center's.
  static constexpr int kCenterStep = 64;

  // Zeros past the last axis.
  std::array<float, kMaxAxes> center{};
  // Of a sketch, per unit of the frame.
  float steps = 0;
  uint32_t node = 0;
  // Of Tree::leaves.
  Range leaves;
};

// The boxes and points of a k-d tree again, in its Float32Frame and laid out for SIMD.
class Float32Tree {
 public:
  // Fills the places of absent points and boxes. It is beyond every threshold.
  static constexpr float kFarAway = 0x1p61F;

  // On the threads of the caller's arena. `tree` has points.
  explicit Float32Tree(const Tree& tree);

  const Float32Frame& frame() const { return frame_; }
  // For a twig's node or one above: the low corner, and then the high one.
  const float* box(uint32_t node) const { return &boxes_[node * 2 * dimensions_]; }
  // Null for a node above the twigs.
  const Twig* twig(uint32_t node) const {
    return twig_numbers_[node] == kNoTwig ? nullptr : &twigs_[twig_numbers_[node]];
  }
  // For each axis, the low sides of the twig's leaves and then their high sides, kMaxLeaves each.
  const float* leaf_boxes(const Twig& twig) const { return &leaf_boxes_[BoxesStart(twig)]; }
  // Of one of Tree::leaves: a column of kKdLeafSize for each axis.
  const float* block(uint32_t leaf) const { return &blocks_[leaf * block_size()]; }
  // The same points in a quarter of the bytes: a column for each two axes, the first in the low
  // byte. One more has half the squared steps from the twig's center, rounded up. Point
  // 4i + j is at place kQuads * j + i, so that four in a row meet in one SIMD lane.
  const uint16_t* sketch(uint32_t leaf) const { return &sketches_[leaf * sketch_size()]; }
  size_t sketch_size() const { return ((dimensions_ + 1) / 2 + 1) * kKdLeafSize; }

 private:
  static constexpr uint32_t kNoTwig = UINT32_MAX;

  size_t block_size() const { return dimensions_ * kKdLeafSize; }
  size_t BoxesStart(const Twig& twig) const {
    return (&twig - twigs_.data()) * 2 * dimensions_ * Twig::kMaxLeaves;
  }
  void FindTwigs(const Tree& tree, uint32_t node, Range leaves);
  // Returns the leaf after the last one under `node`.
  uint32_t FillLeaves(const Tree& tree, const Twig& twig, uint32_t node, uint32_t leaf);
  void Sketch(const Twig& twig, uint32_t leaf, size_t size);

  size_t dimensions_;
  Float32Frame frame_;
  Buffer<float> boxes_;
  Buffer<uint32_t> twig_numbers_;
  std::vector<Twig> twigs_;
  Buffer<float> leaf_boxes_;
  Buffer<float> blocks_;
  Buffer<uint16_t> sketches_;
};

}  // namespace dunlin::internal
