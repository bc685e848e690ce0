#include "core/search/range/selectivity.h"

#include <algorithm>

#include "absl/container/inlined_vector.h"
#include "core/search/range/shapes.h"

namespace dunlin::internal {
namespace {

// Nodes are expanded until the frontier holds this many.
constexpr size_t kMaxFrontier = 24;

// The fraction of the points in `box` that would lie within `bounds` if they were spread evenly.
template <size_t D>
double ShareWithin(const Box<D>& bounds, const Box<D>& box) {
  double share = 1;
  for (size_t axis = 0; axis < box.dimensions(); ++axis) {
    const double common =
        std::min(box.high[axis], bounds.high[axis]) - std::max(box.low[axis], bounds.low[axis]);
    if (box.Extent(axis) > 0) share *= std::max(common, 0.0) / box.Extent(axis);
  }
  return share;
}

template <typename Shape>
HitEstimate Estimate(const Tree& tree, const Shape& shape) {
  constexpr size_t kDimensions = Shape::kDimensions;
  const Box<kDimensions>& bounds = shape.bounds();
  absl::InlinedVector<uint32_t, 4 * kMaxFrontier> intersecting;
  const auto consider = [&](uint32_t node) {
    if (shape.Intersects(tree.BoxOf<kDimensions>(node))) intersecting.push_back(node);
  };
  if (!tree.nodes.empty()) consider(0);
  HitEstimate estimate;
  for (size_t next = 0, settled = 0; next < intersecting.size(); ++next) {
    const Node& node = tree.nodes[intersecting[next]];
    const double share = ShareWithin(bounds, tree.BoxOf<kDimensions>(intersecting[next]));
    if (node.is_leaf() || share == 1 || settled + intersecting.size() - next >= kMaxFrontier) {
      estimate.likely += share * node.range.size();
      estimate.most += node.range.size();
      ++settled;
      continue;
    }
    for (uint32_t i = 0; i < node.child_count; ++i) consider(node.first_child + i);
  }
  return estimate;
}

}  // namespace

HitEstimate EstimateHits(const WithinTask& task, uint32_t query) {
  return WithShapes(task, [&](auto shape_of) { return Estimate(*task.objects, shape_of(query)); });
}

}  // namespace dunlin::internal
