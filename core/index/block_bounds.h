#pragma once

#include <cstddef>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// The bounding box of each block of kSize consecutive points of a tree, stored as columns. Morton
// order keeps the boxes small, so a scan can skip most of a leaf that a query barely overlaps.
//
// The boxes are rounded to float32. Rounding is monotonic, so two boxes that intersect still do
// once both are rounded.
class BlockBounds {
 public:
  // Block i starts at position i * kSize.
  static constexpr size_t kSize = 8;
  // An upper bound on the blocks that one leaf touches. The columns are padded so that this many
  // entries can be read from any block on.
  static constexpr size_t kPerLeaf = 24;
  static_assert(kPerLeaf > kMaxLeafSize / kSize);

  // Runs on the threads of the caller's TBB arena.
  explicit BlockBounds(const Tree& tree);

  const float* lows(size_t axis) const { return &columns_[2 * axis * stride_]; }
  const float* highs(size_t axis) const { return lows(axis) + stride_; }

 private:
  size_t stride_;
  Buffer<float> columns_;
};

}  // namespace dunlin::internal
