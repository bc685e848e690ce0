#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>

namespace dunlin::internal {

template <size_t D>
using Point = std::array<double, D>;

// The definition of "nearer": summed in axis order, in double, with no fused multiply-add.
template <size_t D>
double SquaredDistance(const Point<D>& a, const Point<D>& b) {
  double sum = 0;
  for (size_t axis = 0; axis < D; ++axis) sum += (a[axis] - b[axis]) * (a[axis] - b[axis]);
  return sum;
}

// How much of a box lies in a shape. kPart is always a safe answer.
enum class Overlap { kNone, kPart, kAll };

// An axis-aligned box that includes its boundary.
template <size_t D>
struct Box {
  Point<D> low;
  Point<D> high;

  static Box Empty() {
    Box box;
    box.low.fill(std::numeric_limits<double>::infinity());
    box.high.fill(-std::numeric_limits<double>::infinity());
    return box;
  }

  void Include(const Box& other) {
    for (size_t axis = 0; axis < D; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }
  void Include(const Point<D>& point) { Include(Box{point, point}); }

  [[gnu::always_inline]] bool Contains(const Box& other) const {
    unsigned inside = 1;
    for (size_t axis = 0; axis < D; ++axis) {
      inside &= unsigned{low[axis] <= other.low[axis]} & unsigned{other.high[axis] <= high[axis]};
    }
    return inside != 0;
  }
  bool Contains(const Point<D>& point) const { return Contains(Box{point, point}); }
  [[gnu::always_inline]] bool Meets(const Box& other) const {
    return Contains(Box{other.high, other.low});
  }

  bool IsPoint() const { return low == high; }
  double Extent(size_t axis) const { return high[axis] - low[axis]; }

  size_t WidestAxis() const {
    size_t widest = 0;
    for (size_t axis = 1; axis < D; ++axis) {
      if (Extent(axis) > Extent(widest)) widest = axis;
    }
    return widest;
  }

  Point<D> Center() const {
    Point<D> center;
    for (size_t axis = 0; axis < D; ++axis) center[axis] = low[axis] + Extent(axis) / 2;
    return center;
  }

  // Rounding is monotonic, so this never exceeds SquaredDistance to any point in the box.
  double SquaredDistanceTo(const Point<D>& point) const {
    Point<D> nearest;
    for (size_t axis = 0; axis < D; ++axis) {
      nearest[axis] = std::min(std::max(point[axis], low[axis]), high[axis]);
    }
    return SquaredDistance(nearest, point);
  }

  // Nor does this, for a point in each box.
  double SquaredDistanceTo(const Box& other) const {
    double sum = 0;
    for (size_t axis = 0; axis < D; ++axis) {
      const double gap =
          std::max({other.low[axis] - high[axis], low[axis] - other.high[axis], 0.0});
      sum += gap * gap;
    }
    return sum;
  }

  // And no SquaredDistance to a point in the box exceeds this.
  double SquaredReachFrom(const Point<D>& point) const {
    double sum = 0;
    for (size_t axis = 0; axis < D; ++axis) {
      const double reach = std::max(point[axis] - low[axis], high[axis] - point[axis]);
      sum += reach * reach;
    }
    return sum;
  }
};

}  // namespace dunlin::internal
