#include "core/index/block_bounds.h"

#include <algorithm>

#include "base/parallel.h"

namespace dunlin::internal {

BlockBounds::BlockBounds(const Tree& tree)
    : stride_((tree.size() + kSize - 1) / kSize + kPerLeaf),
      columns_(2 * tree.dimensions * stride_) {
  // The last block includes some of the columns' padding, which only makes its box larger.
  const size_t blocks = stride_ - kPerLeaf;
  for (size_t end = stride_; end <= columns_.size(); end += stride_) {
    std::fill_n(&columns_[end - kPerLeaf], kPerLeaf, 0.0F);
  }
  ParallelFor(blocks, kObjectGrain / kSize, [&](size_t begin, size_t end) {
    for (size_t axis = 0; axis < tree.dimensions; ++axis) {
      const double* const column = tree.column(axis);
      float* const lows = &columns_[2 * axis * stride_];
      float* const highs = lows + stride_;
      for (size_t block = begin; block < end; ++block) {
        double low = column[block * kSize];
        double high = low;
        for (size_t i = 1; i < kSize; ++i) {
          low = std::min(low, column[block * kSize + i]);
          high = std::max(high, column[block * kSize + i]);
        }
        lows[block] = static_cast<float>(low);
        highs[block] = static_cast<float>(high);
      }
    }
  });
}

}  // namespace dunlin::internal
