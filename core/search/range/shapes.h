// The shapes of range queries, as a walk of the tree sees them. Each has:
//
//   bounds()              a box that holds every point inside
//   is_plain_box()        whether it holds all of that box
//   Meets(box)            false only if no point of the box is inside
//   Classify(tree, node)  for a node whose box it meets
//   Scan(...)             writes the hits among some points of a leaf, and returns how many
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/search/range/within_task.h"
#include "core/search/scan_kernels.h"
#include "core/search/wide_scans.h"

namespace dunlin::internal {

// What one thread scans a tree with.
template <size_t D>
struct Scanner {
  explicit Scanner(const Tree& scanned) : tree(scanned), points(PointColumns::Of(scanned)) {}

  const Tree& tree;
  const PointColumns points;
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
  bool Meets(const Box<D>& box) const { return box.SquaredDistanceTo(this->center) <= this->limit; }

  Overlap Classify(const Tree& tree, uint32_t node) const {
    const Box<D> box = tree.BoxOf<D>(node);
    if (box.SquaredReachFrom(this->center) > this->limit) return Overlap::kPart;
    if (!this->own_key || !box.Contains(this->center)) return Overlap::kAll;
    // It may hold the object that is left out. Of a pile's leaves, one at most does.
    const Node& held = tree.nodes[node];
    const bool lacks_it = held.is_pile && (*this->own_key < tree.keys[held.range.begin] ||
                                           *this->own_key > tree.keys[held.range.end - 1]);
    return lacks_it ? Overlap::kAll : Overlap::kPart;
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
  bool Meets(const Box<D>& other) const { return box.Meets(other); }
  Overlap Classify(const Tree& tree, uint32_t node) const {
    return box.Contains(tree.BoxOf<D>(node)) ? Overlap::kAll : Overlap::kPart;
  }
  size_t Scan(Scanner<D>& scanner, uint32_t leaf, Range range, Hits hits) const {
    return scanner.kernels.scan_box(scanner.points, range, scanner.tree.template BoxOf<D>(leaf),
                                    box, hits.keys);
  }

  Box<D> box;
};

// A box of longitudes and latitudes, in two parts if it crosses the antimeridian.
class DegreeBox {
 public:
  explicit DegreeBox(const Box<2>& box) : crosses_(box.low[0] > box.high[0]), parts_{box, box} {
    if (!crosses_) return;
    parts_[0].high[0] = 180;
    parts_[1].low[0] = -180;
  }

  Box<2> bounds() const { return {parts_[1].low, parts_[0].high}; }
  bool is_plain_box() const { return !crosses_; }
  bool Contains(const Point<2>& point) const { return Meets({point, point}); }
  bool Meets(const Box<2>& box) const { return parts_[0].Meets(box) || parts_[1].Meets(box); }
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
  bool Meets(const Box<2>& box) const { return bounds().Meets(box); }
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

// A shape that is drawn in degrees. Longitudes 180 and -180 are one meridian and a pole is one
// point, so an object there is inside if it is under any of its names.
template <typename Flat>
class OnGlobe {
 public:
  static constexpr size_t kDimensions = 2;

  explicit OnGlobe(const Flat& flat)
      : flat_(flat),
        bounds_(flat.bounds()),
        reaches_an_edge_(bounds_.low[0] == -180 || bounds_.high[0] == 180 ||
                         bounds_.low[1] == -90 || bounds_.high[1] == 90) {}

  Box<2> bounds() const {
    return reaches_an_edge_ ? Box<2>{{-180, bounds_.low[1]}, {180, bounds_.high[1]}} : bounds_;
  }
  bool is_plain_box() const { return !reaches_an_edge_ && flat_.is_plain_box(); }
  bool Meets(const Box<2>& box) const { return flat_.Meets(box) || MayHoldAlias(box); }

  Overlap Classify(const Tree& tree, uint32_t node) const {
    const Box<2> box = tree.BoxOf<2>(node);
    if (!MayHoldAlias(box)) return flat_.Classify(tree, node);
    if (box.IsPoint()) return Contains(box.low) ? Overlap::kAll : Overlap::kNone;
    return flat_.Classify(tree, node) == Overlap::kAll ? Overlap::kAll : Overlap::kPart;
  }

  size_t Scan(Scanner<2>& scanner, uint32_t leaf, Range range, Hits hits) const {
    const Tree& tree = scanner.tree;
    if (!MayHoldAlias(tree.BoxOf<2>(leaf))) return flat_.Scan(scanner, leaf, range, hits);
    size_t count = 0;
    for (uint32_t position = range.begin; position < range.end; ++position) {
      if (Contains(tree.PointAt<2>(position))) hits.keys[count++] = tree.keys[position];
    }
    return count;
  }

 private:
  bool SharesAPoleWith(const Box<2>& box) const {
    return (box.low[1] == -90 && bounds_.low[1] == -90) ||
           (box.high[1] == 90 && bounds_.high[1] == 90);
  }

  // Whether a point of `box` could be inside under another name than its own.
  bool MayHoldAlias(const Box<2>& box) const {
    if (!reaches_an_edge_ || box.low[1] > bounds_.high[1] || box.high[1] < bounds_.low[1]) {
      return false;
    }
    return (box.low[0] == -180 && bounds_.high[0] == 180) ||
           (box.high[0] == 180 && bounds_.low[0] == -180) || SharesAPoleWith(box);
  }

  bool Contains(const Point<2>& point) const {
    return flat_.Contains(point) || SharesAPoleWith({point, point}) ||
           (std::abs(point[0]) == 180 && flat_.Contains({-point[0], point[1]}));
  }

  Flat flat_;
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
  // The chart of an empty geographic collection is its tree, which has 3.
  const size_t dimensions = D == kAnyDimensions ? task.objects->dimensions : D;
  return Box<D>::FromCorners(&task.corners[2 * dimensions * query], dimensions);
}

// Returns `use(shape_of)`, where `shape_of(query)` gives one of the types above. This one is for
// a task that HasCartesianShapes.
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

// The same for any task.
template <typename Use>
auto WithShapes(const WithinTask& task, Use use) {
  if (HasCartesianShapes(task)) return WithCartesianShapes(task, use);
  if (task.kind == WithinTask::Kind::kBoxes) {
    return use([&](uint32_t query) { return OnGlobe(DegreeBox(BoxOf<2>(task, query))); });
  }
  if (task.space == Space::kGeographic) {
    return use([&](uint32_t query) { return OnGlobe(PolygonShape{task.polygons[query]}); });
  }
  return use([&](uint32_t query) { return PolygonShape{task.polygons[query]}; });
}

}  // namespace dunlin::internal
