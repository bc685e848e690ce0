#pragma once

#include <cstddef>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// The box of every few consecutive points of a tree, as columns. Morton order keeps them small, so
// a scan can pass over most of a leaf that a query only grazes.
//
// They are rounded to float32. Rounding is monotonic, so two boxes that meet still do once both
// are rounded.
class BlockBounds {
 public:
  // Block i starts at position i * kSize.
  static constexpr size_t kSize = 8;
  // At least the most that a leaf touches. So many may be read from any block on.
  static constexpr size_t kPerLeaf = 24;
  static_assert(kPerLeaf > kMaxLeafSize / kSize);

  // On the threads of the caller's arena.
  explicit BlockBounds(const Tree& tree);

  const float* lows(size_t axis) const { return &columns_[2 * axis * stride_]; }
  const float* highs(size_t axis) const { return lows(axis) + stride_; }

 private:
  size_t stride_;
  Buffer<float> columns_;
};

}  // namespace dunlin::internal
