#include "gpu/quadtree/partition.h"

#include <algorithm>

namespace dunlin::internal::gpu {
namespace {

// The margin on each side of a box, as a fraction of the box's widest side.
constexpr double kMargin = 1.0 / 8;
// A query in a cell of n objects visits about 32 / n cells, and each visit costs about as much as
// 32 distances.
constexpr double kVisitCost = 32 * 32;

}  // namespace

Corners WithMargin(const Corners& bounds) {
  double extent = 0;
  for (int axis = 0; axis < 3; ++axis) {
    extent = std::max(extent, bounds.high.axes[axis] - bounds.low.axes[axis]);
  }
  Corners box = bounds;
  for (double& low : box.low.axes) low -= kMargin * extent;
  for (double& high : box.high.axes) high += kMargin * extent;
  return box;
}

bool Contains(const Corners& box, const Corners& bounds) {
  return std::ranges::equal(box.low.axes, bounds.low.axes, std::less_equal()) &&
         std::ranges::equal(box.high.axes, bounds.high.axes, std::greater_equal());
}

double WorkPerQuery(std::span<const CellRange> cells) {
  double work = 0;
  double objects = 0;
  for (const CellRange cell : cells) {
    const double size = cell.end - cell.begin;
    if (size > 0) work += size * size + kVisitCost;
    objects += size;
  }
  return work / objects;
}

}  // namespace dunlin::internal::gpu
