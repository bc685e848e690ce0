#include "core/search/nearest/radius_estimate.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>

namespace dunlin::internal {
namespace {

// Fewer points than this say too little about density.
constexpr size_t kMinDensitySample = 24;
// The conservative radius holds this many times the wanted points. A larger factor gives every
// query more candidates, and a smaller one makes more queries need a second window.
constexpr double kConservativeFactor = 1.4;

}  // namespace

template <size_t D>
RadiusEstimate EstimateRadius(const Tree& tree, const Point<D>& center, size_t count,
                              bool on_surface) {
  // The ball may hold a few times as many points as the node that it is estimated from.
  const size_t sample = std::max(count / 2, kMinDensitySample);
  uint32_t index = 0;
  while (!tree.nodes[index].is_leaf()) {
    const uint32_t child = NearestChild<D>(tree, tree.nodes[index], center);
    if (tree.nodes[child].range.size() < sample) break;
    index = child;
  }
  const Box<D> box = tree.BoxOf<D>(index);
  Point<D> sides = MakePoint<D>(tree.dimensions, [&](size_t axis) { return box.Extent(axis); });
  std::ranges::sort(sides, std::greater());

  // The ball covers `share` of the box: of its length if it is thin, else of its area or volume.
  const double area = sides[0] * sides[1];
  const double gap = std::sqrt(box.SquaredDistanceTo(center));
  const auto covering = [&](double share) {
    double radius = std::max(share * sides[0] / 2, std::sqrt(share * area / std::numbers::pi));
    if constexpr (D == 3) {
      const double volume = on_surface ? 0 : area * sides[2];
      radius = std::max(radius, std::cbrt(share * volume * 0.75 / std::numbers::pi));
    }
    return radius + gap;
  };
  const double share = static_cast<double>(count) / tree.nodes[index].range.size();
  return {.likely = covering(share), .conservative = covering(kConservativeFactor * share)};
}

template RadiusEstimate EstimateRadius<2>(const Tree&, const Point<2>&, size_t, bool);
template RadiusEstimate EstimateRadius<3>(const Tree&, const Point<3>&, size_t, bool);
template RadiusEstimate EstimateRadius<kAnyDimensions>(const Tree&, const AnyPoint&, size_t, bool);

}  // namespace dunlin::internal
