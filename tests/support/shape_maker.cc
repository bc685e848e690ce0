#include "tests/support/shape_maker.h"

#include <algorithm>
#include <cmath>

namespace dunlin::internal {
namespace {

// Rings of x, y pairs from 0 to kGrid.
using Pattern = std::vector<std::vector<int>>;
constexpr int kGrid = 64;

Pattern Comb() {
  std::vector<int> ring = {kGrid, 0, 0, 0};
  for (int x = 0; x <= kGrid; x += 2) ring.insert(ring.end(), {x, x % 4 == 0 ? kGrid : 8});
  return {ring};
}

const std::vector<Pattern>& Patterns() {
  static const std::vector<Pattern> kPatterns = {
      {{0, 0, 64, 0, 0, 64}},
      {{0, 0, 0, 64, 64, 64, 64, 0, 0, 0}},
      {{0, 0, 64, 0, 64, 0, 64, 32, 32, 32, 32, 64, 0, 64}},
      {{32, 0, 64, 32, 32, 64, 0, 32}, {24, 24, 24, 40, 40, 40, 40, 24}},
      {{0, 0, 64, 0, 64, 64, 0, 64}, {8, 8, 56, 8, 8, 48}, {56, 56, 56, 16, 16, 56, 56, 56}},
      Comb()};
  return kPatterns;
}

}  // namespace

double ShapeMaker::LimitOf(size_t axis) const {
  if (cloud_.space != Space::kGeographic) return kMaxCoordinate;
  return axis == 0 ? 180 : 90;
}

void ShapeMaker::Span(std::vector<double>& lows, std::vector<double>& highs) {
  const size_t dimensions = cloud_.dimensions;
  const auto anchor = [&] {
    return &anchors_[random_.Below(anchors_.size() / dimensions) * dimensions];
  };
  const double* const a = anchor();
  const double* const b = random_.OneIn(10) ? a : anchor();
  const auto to_the_edge = [&] { return cloud_.space == Space::kGeographic && random_.OneIn(5); };
  for (size_t axis = 0; axis < dimensions; ++axis) {
    lows.push_back(to_the_edge() ? -LimitOf(axis) : std::min(a[axis], b[axis]));
    highs.push_back(to_the_edge() ? LimitOf(axis) : std::max(a[axis], b[axis]));
  }
}

Boxes ShapeMaker::MakeBoxes(size_t count) {
  std::vector<double>& lows = columns_.emplace_back();
  std::vector<double>& highs = columns_.emplace_back();
  for (size_t i = 0; i < count; ++i) {
    Span(lows, highs);
    if (cloud_.space == Space::kGeographic && random_.OneIn(3)) {
      std::swap(lows[2 * i], highs[2 * i]);
    }
  }
  return {.lows = {lows}, .highs = {highs}};
}

Polygons ShapeMaker::MakePolygons(size_t count) {
  std::vector<Polygon>& polygons = polygons_.emplace_back(count);
  for (Polygon& polygon : polygons) {
    std::vector<double> low;
    std::vector<double> high;
    Span(low, high);
    // Widens the box enough that rounding cannot make the pattern's edges cross.
    const double largest = std::max({-low[0], -low[1], high[0], high[1]});
    const double least = std::max(1e-9 * largest, 1e-300);
    for (const size_t axis : {0, 1}) {
      if (high[axis] - low[axis] >= least) continue;
      high[axis] = std::min(high[axis] + least, LimitOf(axis));
      low[axis] = std::max(low[axis] - least, -LimitOf(axis));
    }
    for (const std::vector<int>& steps : Patterns()[random_.Below(Patterns().size())]) {
      std::vector<double>& ring = columns_.emplace_back();
      for (size_t i = 0; i < steps.size(); ++i) {
        ring.push_back(std::lerp(low[i % 2], high[i % 2], steps[i] / double{kGrid}));
      }
      polygon.rings.push_back({ring});
    }
  }
  return {polygons};
}

}  // namespace dunlin::internal
