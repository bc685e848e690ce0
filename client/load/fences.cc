#include "client/load/fences.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <span>

#include "base/status.h"

namespace dunlin::internal {

const std::map<std::string, FenceShape>& FenceShapes() {
  static const std::map<std::string, FenceShape> kShapes = {
      {"ball", FenceShape::kBall}, {"box", FenceShape::kBox}, {"hexagon", FenceShape::kHexagon}};
  return kShapes;
}

absl::StatusOr<Fences> Fences::Place(const Client& client, const std::string& collection,
                                     const Workload& workload, FenceShape shape, size_t count) {
  std::mt19937_64 random(count);
  std::vector<double> centers;
  for (size_t i = 0; i < count; ++i) {
    const auto point = workload.coordinates().subspan(2 * (random() % workload.ids().size()), 2);
    centers.insert(centers.end(), point.begin(), point.end());
  }
  DUNLIN_ASSIGN_OR_RETURN(
      const Answer nearest,
      client.Nearest(collection, {.centers = Points{centers}, .k = kObjectsInEach + 1}));
  Fences fences;
  fences.shape_ = shape;
  for (size_t i = 0; i < count; ++i) {
    // A lone object still needs a fence with an area.
    fences.Add(centers[2 * i], centers[2 * i + 1], std::max(nearest[i].distances.back(), 1e-3));
  }
  return fences;
}

void Fences::Add(double x, double y, double radius) {
  using std::numbers::pi;
  const double half_side = radius * std::sqrt(pi) / 2;
  const double to_corner = radius * std::sqrt(2 * pi / (3 * std::numbers::sqrt3));
  centers_.insert(centers_.end(), {x, y});
  radii_.push_back(radius);
  lows_.insert(lows_.end(), {x - half_side, y - half_side});
  highs_.insert(highs_.end(), {x + half_side, y + half_side});
  if (shape_ != FenceShape::kHexagon) return;
  std::vector<double>& ring = rings_.emplace_back();
  for (int corner = 0; corner < 6; ++corner) {
    const double angle = x + corner * pi / 3;
    ring.insert(ring.end(), {x + to_corner * std::cos(angle), y + to_corner * std::sin(angle)});
  }
  hexagons_.push_back({.rings = {{ring}}});
}

Shapes Fences::Slice(size_t first, size_t count) const {
  const auto points = [&](const std::vector<double>& all) {
    return Points{std::span(all).subspan(2 * first, 2 * count)};
  };
  if (shape_ == FenceShape::kBox) return Boxes{.lows = points(lows_), .highs = points(highs_)};
  if (shape_ == FenceShape::kHexagon) return Polygons{std::span(hexagons_).subspan(first, count)};
  return Balls{.centers = points(centers_), .radii = std::span(radii_).subspan(first, count)};
}

bool Fences::Contains(size_t fence, double x, double y) const {
  const size_t at = 2 * fence;
  if (shape_ == FenceShape::kBox) {
    return x >= lows_[at] && x <= highs_[at] && y >= lows_[at + 1] && y <= highs_[at + 1];
  }
  if (shape_ == FenceShape::kBall) {
    const double east = x - centers_[at];
    const double north = y - centers_[at + 1];
    return std::sqrt(east * east + north * north) <= radii_[fence];
  }
  const std::vector<double>& ring = rings_[fence];
  for (size_t from = 0; from < ring.size(); from += 2) {
    const size_t to = (from + 2) % ring.size();
    if ((ring[to] - ring[from]) * (y - ring[from + 1]) <
        (ring[to + 1] - ring[from + 1]) * (x - ring[from])) {
      return false;
    }
  }
  return true;
}

}  // namespace dunlin::internal
