#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>

#include "core/geometry/point.h"

namespace dunlin::internal {

// How much of a box lies in a shape. kPart is always a safe answer.
enum class Overlap { kNone, kPart, kAll };

// An axis-aligned box that includes its boundary.
template <size_t D>
struct Box {
  Point<D> low;
  Point<D> high;

  static Box Empty(size_t dimensions = D) {
    using Limits = std::numeric_limits<double>;
    return {MakePoint<D>(dimensions, [](size_t) { return Limits::infinity(); }),
            MakePoint<D>(dimensions, [](size_t) { return -Limits::infinity(); })};
  }
  // `corners` holds the coordinates of the low corner, and then those of the high corner.
  [[gnu::always_inline]] static Box FromCorners(const double* corners, size_t dimensions) {
    const double* const second = corners + (D == kAnyDimensions ? dimensions : D);
    return {MakePoint<D>(dimensions, [corners](size_t axis) { return corners[axis]; }),
            MakePoint<D>(dimensions, [second](size_t axis) { return second[axis]; })};
  }

  size_t dimensions() const { return low.size(); }

  void Include(const Box& other) {
    for (size_t axis = 0; axis < dimensions(); ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }
  void Include(const Point<D>& point) { Include(Box{point, point}); }

  [[gnu::always_inline]] bool Contains(const Box& other) const {
    unsigned inside = 1;
    for (size_t axis = 0; axis < dimensions(); ++axis) {
      inside &= unsigned{low[axis] <= other.low[axis]} & unsigned{other.high[axis] <= high[axis]};
    }
    return inside != 0;
  }
  bool Contains(const Point<D>& point) const { return Contains(Box{point, point}); }
  [[gnu::always_inline]] bool Intersects(const Box& other) const {
    return Contains(Box{other.high, other.low});
  }

  bool IsPoint() const { return low == high; }
  double Extent(size_t axis) const { return high[axis] - low[axis]; }

  size_t WidestAxis() const {
    size_t widest = 0;
    for (size_t axis = 1; axis < dimensions(); ++axis) {
      if (Extent(axis) > Extent(widest)) widest = axis;
    }
    return widest;
  }

  Point<D> Center() const {
    return MakePoint<D>(dimensions(), [&](size_t axis) { return low[axis] + Extent(axis) / 2; });
  }

  // A lower bound on SquaredDistance from `point` to any point in the box. It holds for the rounded
  // values too, because rounding is monotonic.
  double SquaredDistanceTo(const Point<D>& point) const {
    const Point<D> nearest = MakePoint<D>(dimensions(), [&](size_t axis) {
      return std::min(std::max(point[axis], low[axis]), high[axis]);
    });
    return SquaredDistance(nearest, point);
  }

  // A lower bound on SquaredDistance between any point in this box and any point in `other`.
  double SquaredDistanceTo(const Box& other) const {
    double sum = 0;
    for (size_t axis = 0; axis < dimensions(); ++axis) {
      const double gap =
          std::max({other.low[axis] - high[axis], low[axis] - other.high[axis], 0.0});
      sum += gap * gap;
    }
    return sum;
  }

  // An upper bound on SquaredDistance from `point` to any point in the box.
  double MaxSquaredDistanceTo(const Point<D>& point) const {
    double sum = 0;
    for (size_t axis = 0; axis < dimensions(); ++axis) {
      const double reach = std::max(point[axis] - low[axis], high[axis] - point[axis]);
      sum += reach * reach;
    }
    return sum;
  }
};

}  // namespace dunlin::internal
