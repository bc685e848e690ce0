#pragma once

#include <algorithm>
#include <cstdint>

#include "core/geometry/box.h"

namespace dunlin::internal {

// Moves bit i of `cell` to bit D * i.
template <size_t D>
constexpr uint64_t SpreadBits(uint64_t cell) {
  static_assert(D == 2 || D == 3);
  if constexpr (D == 2) {
    cell = (cell | cell << 16) & 0x0000FFFF0000FFFF;
    cell = (cell | cell << 8) & 0x00FF00FF00FF00FF;
    cell = (cell | cell << 4) & 0x0F0F0F0F0F0F0F0F;
    cell = (cell | cell << 2) & 0x3333333333333333;
    return (cell | cell << 1) & 0x5555555555555555;
  } else {
    cell = (cell | cell << 32) & 0x001F00000000FFFF;
    cell = (cell | cell << 16) & 0x001F0000FF0000FF;
    cell = (cell | cell << 8) & 0x100F00F00F00F00F;
    cell = (cell | cell << 4) & 0x10C30C30C30C30C3;
    return (cell | cell << 2) & 0x1249249249249249;
  }
}

// A grid of 2^levels square cells a side over a box that is more than a point. The two ends of
// the box's widest axis always get different codes, so sorting by code always divides the box.
template <size_t D>
class MortonGrid {
 public:
  MortonGrid(const Box<D>& box, int levels)
      : low_(box.low),
        last_cell_((int64_t{1} << levels) - 1),
        zoom_(box.Extent(box.WidestAxis()) < 0x1p-900 ? 0x1p900 : 1),
        scale_(static_cast<double>(last_cell_ + 1) / (box.Extent(box.WidestAxis()) * zoom_)) {}

  uint64_t CodeOf(const Point<D>& point) const {
    uint64_t code = 0;
    for (size_t axis = 0; axis < D; ++axis) {
      const auto cell = static_cast<int64_t>((point[axis] - low_[axis]) * zoom_ * scale_);
      code |= SpreadBits<D>(std::min(cell, last_cell_)) << axis;
    }
    return code;
  }

 private:
  Point<D> low_;
  int64_t last_cell_;
  // Keeps the scale finite however small the box is.
  double zoom_;
  double scale_;
};

}  // namespace dunlin::internal
