// The shapes of range queries, as a walk of the tree sees them. Each has:
//
//   bounds()              a box that holds every point inside
//   is_plain_box()        whether the shape is exactly that box
//   Intersects(box)       false only if no point of the box is inside
//   Classify(tree, node)  for a node whose box the shape intersects, how much of the node is inside
//   Scan(...)             writes the hits among some points of a leaf, and returns how many
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/search/high_dim_scans.h"
#include "core/search/range/within_task.h"
#include "core/search/scan_kernels.h"

namespace dunlin::internal {

// The kernels and scratch space with which one thread scans a tree.
template <size_t D>
struct Scanner {
  explicit Scanner(const Tree& scanned) : tree(&scanned), points(PointColumns::Of(scanned)) {}

  const Tree* tree;
  // The ranges that are scanned, and the keys that are written, refer to these.
  PointColumns points;
  const ScanKernels<D>& kernels = ScanKernelsFor<D>();
  PointList scratch{kMaxLeafSize};
};

template <size_t D>
struct BallShape : Ball<D> {
  static constexpr size_t kDimensions = D;

  Box<D> bounds() const {
    // Covers the rounding of a squared distance, and its underflow.
    const double reach = std::sqrt(this->limit) * (1 + 0x1p-40) + 1e-150;
    Box<D> box{this->center, this->center};
    for (double& low : box.low) low -= reach;
    for (double& high : box.high) high += reach;
    return box;
  }

  static bool is_plain_box() { return false; }
  bool Intersects(const Box<D>& box) const {
    return box.SquaredDistanceTo(this->center) <= this->limit;
  }

  Overlap Classify(const Tree& tree, uint32_t node) const {
    const Box<D> box = tree.BoxOf<D>(node);
    if (box.MaxSquaredDistanceTo(this->center) > this->limit) return Overlap::kPart;
    if (!this->own_key || !box.Contains(this->center)) return Overlap::kAll;
    // The node may hold the excluded object. Co-located points are in key order, so for a node of
    // such points, its first and last keys can rule that out.
    const Node& held = tree.nodes[node];
    const bool lacks_own_key =
        held.is_colocated && (*this->own_key < tree.keys[held.range.begin] ||
                              *this->own_key > tree.keys[held.range.end - 1]);
    return lacks_own_key ? Overlap::kAll : Overlap::kPart;
  }

  size_t Scan(Scanner<D>& scanner, uint32_t /*leaf*/, Range range, Hits hits) const {
    return scanner.kernels.scan_ball(scanner.points, range, *this, hits);
  }
};

template <size_t D>
struct BoxShape {
  static constexpr size_t kDimensions = D;

  const Box<D>& bounds() const { return box; }
  static bool is_plain_box() { return true; }
  bool Intersects(const Box<D>& other) const { return box.Intersects(other); }
  Overlap Classify(const Tree& tree, uint32_t node) const {
    return box.Contains(tree.BoxOf<D>(node)) ? Overlap::kAll : Overlap::kPart;
  }
  size_t Scan(Scanner<D>& scanner, uint32_t leaf, Range range, Hits hits) const {
    return scanner.kernels.scan_box(scanner.points, range, scanner.tree->template BoxOf<D>(leaf),
                                    box, hits.keys);
  }

  Box<D> box;
};

// A box of longitudes and latitudes, in two parts if it crosses the antimeridian.
class LonLatBox {
 public:
  explicit LonLatBox(const Box<2>& box) : crosses_(box.low[0] > box.high[0]), parts_{box, box} {
    if (!crosses_) return;
    parts_[0].high[0] = 180;
    parts_[1].low[0] = -180;
  }

  Box<2> bounds() const { return {parts_[1].low, parts_[0].high}; }
  bool is_plain_box() const { return !crosses_; }
  bool Contains(const Point<2>& point) const { return Intersects({point, point}); }
  bool Intersects(const Box<2>& box) const {
    return parts_[0].Intersects(box) || parts_[1].Intersects(box);
  }
  Overlap Classify(const Tree& tree, uint32_t node) const {
    const Box<2> box = tree.BoxOf<2>(node);
    return parts_[0].Contains(box) || parts_[1].Contains(box) ? Overlap::kAll : Overlap::kPart;
  }
  size_t Scan(Scanner<2>& scanner, uint32_t leaf, Range range, Hits hits) const {
    const size_t count = BoxShape<2>{parts_[0]}.Scan(scanner, leaf, range, hits);
    if (!crosses_) return count;
    return count + BoxShape<2>{parts_[1]}.Scan(scanner, leaf, range, {.keys = hits.keys + count});
  }

 private:
  bool crosses_;
  std::array<Box<2>, 2> parts_;
};

struct PolygonShape {
  static constexpr size_t kDimensions = 2;

  const Box<2>& bounds() const { return polygon.bounds(); }
  static bool is_plain_box() { return false; }
  bool Contains(const Point<2>& point) const { return polygon.Contains(point); }
  bool Intersects(const Box<2>& box) const { return bounds().Intersects(box); }
  Overlap Classify(const Tree& tree, uint32_t node) const {
    return polygon.Classify(tree.BoxOf<2>(node));
  }
  size_t Scan(Scanner<2>& scanner, uint32_t /*leaf*/, Range range, Hits hits) const {
    PointList& near = scanner.scratch;
    near.size = 0;
    scanner.kernels.copy_inside(scanner.points, range, bounds(), near);
    const PointColumns columns = near.columns();
    std::array<bool, kMaxLeafSize> inside;
    polygon.Locate({columns.column(0), near.size}, {columns.column(1), near.size}, inside.data());
    size_t count = 0;
    for (size_t i = 0; i < near.size; ++i) {
      hits.keys[count] = near.keys[i];
      count += static_cast<size_t>(inside[i]);
    }
    return count;
  }

  const PreparedPolygon& polygon;
};

// Wraps a planar shape whose coordinates are longitude and latitude. Longitudes 180 and -180 are
// one meridian and a pole is one point, so an object there has several equivalent coordinates
// ("aliases"). It is inside if any of them is.
template <typename Planar>
class GeographicShape {
 public:
  static constexpr size_t kDimensions = 2;

  explicit GeographicShape(const Planar& planar)
      : planar_(planar),
        bounds_(planar.bounds()),
        reaches_an_edge_(bounds_.low[0] == -180 || bounds_.high[0] == 180 ||
                         bounds_.low[1] == -90 || bounds_.high[1] == 90) {}

  Box<2> bounds() const {
    return reaches_an_edge_ ? Box<2>{{-180, bounds_.low[1]}, {180, bounds_.high[1]}} : bounds_;
  }
  bool is_plain_box() const { return !reaches_an_edge_ && planar_.is_plain_box(); }
  bool Intersects(const Box<2>& box) const { return planar_.Intersects(box) || MayHoldAlias(box); }

  Overlap Classify(const Tree& tree, uint32_t node) const {
    const Box<2> box = tree.BoxOf<2>(node);
    if (!MayHoldAlias(box)) return planar_.Classify(tree, node);
    if (box.IsPoint()) return Contains(box.low) ? Overlap::kAll : Overlap::kNone;
    return planar_.Classify(tree, node) == Overlap::kAll ? Overlap::kAll : Overlap::kPart;
  }

  size_t Scan(Scanner<2>& scanner, uint32_t leaf, Range range, Hits hits) const {
    const PointColumns& points = scanner.points;
    if (!MayHoldAlias(scanner.tree->BoxOf<2>(leaf))) {
      return planar_.Scan(scanner, leaf, range, hits);
    }
    size_t count = 0;
    for (uint32_t position = range.begin; position < range.end; ++position) {
      const Point<2> point{points.column(0)[position], points.column(1)[position]};
      if (Contains(point)) hits.keys[count++] = points.keys[position];
    }
    return count;
  }

 private:
  bool SharesAPoleWith(const Box<2>& box) const {
    return (box.low[1] == -90 && bounds_.low[1] == -90) ||
           (box.high[1] == 90 && bounds_.high[1] == 90);
  }

  // Whether a point of `box` could be inside through an alias of its coordinates.
  bool MayHoldAlias(const Box<2>& box) const {
    if (!reaches_an_edge_ || box.low[1] > bounds_.high[1] || box.high[1] < bounds_.low[1]) {
      return false;
    }
    return (box.low[0] == -180 && bounds_.high[0] == 180) ||
           (box.high[0] == 180 && bounds_.low[0] == -180) || SharesAPoleWith(box);
  }

  bool Contains(const Point<2>& point) const {
    return planar_.Contains(point) || SharesAPoleWith({point, point}) ||
           (std::abs(point[0]) == 180 && planar_.Contains({-point[0], point[1]}));
  }

  Planar planar_;
  Box<2> bounds_;
  bool reaches_an_edge_;
};

template <size_t D>
BallShape<D> BallOf(const WithinTask& task, uint32_t query) {
  BallShape<D> ball{{.center = task.centers->PointAt<D>(query), .limit = task.LimitOf(query)}};
  if (!task.own_keys.empty()) ball.own_key = task.own_keys[query];
  return ball;
}

template <size_t D>
Box<D> BoxOf(const WithinTask& task, uint32_t query) {
  // Uses D, not the tree's dimensions: an empty geographic collection passes its 3-D tree in place
  // of a 2-D longitude-latitude tree.
  const size_t dimensions = D == kAnyDimensions ? task.objects->dimensions : D;
  return Box<D>::FromCorners(&task.corners[2 * dimensions * query], dimensions);
}

// Returns `use(shape_of)`, where `shape_of(query)` gives the query's shape as one of the types
// above. Requires HasCartesianShapes(task).
template <typename Use>
auto WithCartesianShapes(const WithinTask& task, Use use) {
  return WithDimensions(task.objects->dimensions, [&]<typename Constant>(Constant) {
    constexpr size_t kD = Constant::value;
    if (task.kind == WithinTask::Kind::kBalls) {
      return use([&](uint32_t query) { return BallOf<kD>(task, query); });
    }
    return use([&](uint32_t query) { return BoxShape<kD>{BoxOf<kD>(task, query)}; });
  });
}

// Like WithCartesianShapes, for any task.
template <typename Use>
auto WithShapes(const WithinTask& task, Use use) {
  if (HasCartesianShapes(task)) return WithCartesianShapes(task, use);
  if (task.kind == WithinTask::Kind::kBoxes) {
    return use([&](uint32_t query) { return GeographicShape(LonLatBox(BoxOf<2>(task, query))); });
  }
  if (task.space == Space::kGeographic) {
    return use([&](uint32_t query) { return GeographicShape(PolygonShape{task.polygons[query]}); });
  }
  return use([&](uint32_t query) { return PolygonShape{task.polygons[query]}; });
}

}  // namespace dunlin::internal
