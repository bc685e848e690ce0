// Morton (Z-order) codes for points in 2 or 3 dimensions.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "core/geometry/box.h"

namespace dunlin::internal {

// A code has up to this many bits.
inline constexpr int kMaxCodeBits = 48;

// Moves bit i of `cell` to bit D * i, with one table lookup for each half of `cell`.
template <size_t D>
uint64_t SpreadBits(uint64_t cell) {
  constexpr size_t kHalf = kMaxCodeBits / D / 2;
  static constexpr auto kSpread = [] {
    std::array<uint32_t, 1 << kHalf> table{};
    for (uint32_t i = 1; i < table.size(); ++i) table[i] = table[i / 2] << D | i % 2;
    return table;
  }();
  return uint64_t{kSpread[cell >> kHalf]} << (D * kHalf) | kSpread[cell % kSpread.size()];
}

// A grid of 2^levels square cells a side over a box. Unless the box is a point, the two ends of
// its widest axis get different codes, so sorting by code always divides it.
template <size_t D>
class MortonGrid {
 public:
  MortonGrid(const Box<D>& box, int levels)
      : low_(box.low),
        last_cell_((int64_t{1} << levels) - 1),
        prescale_(box.Extent(box.WidestAxis()) < 0x1p-900 ? 0x1p900 : 1),
        scale_(box.IsPoint() ? 0
                             : static_cast<double>(last_cell_ + 1) /
                                   (box.Extent(box.WidestAxis()) * prescale_)) {}

  uint64_t CodeOf(const double* point) const {
    uint64_t code = 0;
    for (size_t axis = 0; axis < D; ++axis) {
      const auto cell = static_cast<int64_t>((point[axis] - low_[axis]) * prescale_ * scale_);
      code |= SpreadBits<D>(std::min(cell, last_cell_)) << axis;
    }
    return code;
  }

 private:
  Point<D> low_;
  int64_t last_cell_;
  // An extra factor that keeps `scale_` finite however small the box is.
  double prescale_;
  double scale_;
};

}  // namespace dunlin::internal
