// The sweep of Shamos and Hoey. A line passes over the vertices in order of (x, y), and holds the
// edges that it cuts from bottom to top. Two edges are neighbors on the line before they first
// cross, so only neighbors need to be compared.
#include "core/geometry/ring_sweep.h"

#include <geos/algorithm/Orientation.h>
#include <geos/geom/Coordinate.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <set>
#include <vector>

#include "base/status.h"
#include "core/geometry/rings.h"

namespace dunlin::internal {
namespace {

struct SweepRegion {
  bool is_in_outline = false;
  bool is_in_hole = false;
};

struct SweepEdge {
  // 1 if `point` is above the edge's line, -1 if below, and 0 if on it.
  int SideOf(const Point<2>& point) const {
    return geos::algorithm::Orientation::index({left[0], left[1]}, {right[0], right[1]},
                                               {point[0], point[1]});
  }

  Point<2> left;
  Point<2> right;
  uint32_t ring;
  // What lies just above. Set as the edge joins the line.
  mutable SweepRegion above;
};

struct RingFault {
  // Null if one ring crosses or touches itself.
  const char* reason;
  uint32_t ring;
  Point<2> at;
};

RingFault CrossingOf(uint32_t ring, uint32_t other, const Point<2>& at) {
  return {.reason = ring == other ? nullptr : "self-intersection", .ring = ring, .at = at};
}

// Finds a crossing that is not at a vertex.
std::optional<RingFault> FindCrossing(const SweepEdge& a, const SweepEdge& b) {
  if (a.SideOf(b.left) * a.SideOf(b.right) >= 0 || b.SideOf(a.left) * b.SideOf(a.right) >= 0) {
    return std::nullopt;
  }
  const auto height = [&](const Point<2>& point) {
    return std::abs((b.right[0] - b.left[0]) * (point[1] - b.left[1]) -
                    (b.right[1] - b.left[1]) * (point[0] - b.left[0]));
  };
  const double both = height(a.left) + height(a.right);
  const double share = both == 0 ? 0 : height(a.left) / both;
  return CrossingOf(
      a.ring, b.ring,
      {std::lerp(a.left[0], a.right[0], share), std::lerp(a.left[1], a.right[1], share)});
}

class RingSweep {
 public:
  RingSweep(std::span<const Points> rings, double scale)
      : is_met_(rings.size()), times_here_(rings.size()), groups_(rings.size()) {
    std::iota(groups_.begin(), groups_.end(), 0);
    for (uint32_t ring = 0; ring < rings.size(); ++ring) {
      const std::vector<Point<2>> corners = ClosedRing(rings[ring], scale);
      for (size_t i = 1; i < corners.size(); ++i) {
        const auto [left, right] = std::minmax(corners[i - 1], corners[i]);
        if (left != right) edges_.push_back({.left = left, .right = right, .ring = ring});
        vertices_.push_back(corners[i]);
      }
    }
    std::ranges::sort(edges_, {}, &SweepEdge::left);
    std::ranges::sort(vertices_);
    vertices_.erase(std::ranges::unique(vertices_).begin(), vertices_.end());
  }

  // Crossings come first, since the other faults are judged as if there were none.
  std::optional<RingFault> Run() {
    for (const Point<2>& vertex : vertices_) {
      at_ = vertex;
      if (const std::optional<RingFault> crossing = Pass()) return crossing;
    }
    return misplaced_;
  }

 private:
  // Orders the edges just after the current vertex. One of any two that it is given touches that.
  struct IsBelow {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)

    bool operator()(const SweepEdge* edge, const Point<2>& point) const {
      return edge->SideOf(point) > 0;
    }
    bool operator()(const Point<2>& point, const SweepEdge* edge) const {
      return edge->SideOf(point) < 0;
    }
    bool operator()(const SweepEdge* a, const SweepEdge* b) const {
      const int sides = a->SideOf(*at) - b->SideOf(*at);
      return (sides != 0 ? sides : a->SideOf(b->right)) > 0;
    }

    const Point<2>* at;
  };
  using Line = std::multiset<const SweepEdge*, IsBelow>;

  // Moves the line past the current vertex.
  std::optional<RingFault> Pass() {
    const auto [first, above] = line_.equal_range(at_);
    around_.assign(first, above);
    const SweepEdge* below = first == line_.begin() ? nullptr : *std::prev(first);
    const SweepEdge* const next = above == line_.end() ? nullptr : *above;
    line_.erase(first, above);
    for (const SweepEdge* const edge : around_) {
      if (edge->right > at_) line_.insert(above, edge);
    }
    for (; started_ < edges_.size() && edges_[started_].left == at_; ++started_) {
      line_.insert(above, &edges_[started_]);
    }

    const auto arriving = static_cast<ptrdiff_t>(around_.size());
    for (auto [leaving, end] = line_.equal_range(at_); leaving != end; ++leaving) {
      const SweepEdge& edge = **leaving;
      if (below != nullptr) {
        const bool overlaps = below->SideOf(at_) == 0 && below->SideOf(edge.right) == 0;
        if (overlaps) return CrossingOf(below->ring, edge.ring, at_);
        if (const auto crossing = FindCrossing(*below, edge)) return crossing;
      }
      Place(edge, below);
      below = &edge;
      around_.push_back(below);
    }
    if (below != nullptr && next != nullptr) {
      if (const auto crossing = FindCrossing(*below, *next)) return crossing;
    }
    std::reverse(around_.begin() + arriving, around_.end());
    return CheckMeeting();
  }

  // A hole's first edge shows what the hole lies in.
  void Place(const SweepEdge& edge, const SweepEdge* below) {
    const SweepRegion beneath = below == nullptr ? SweepRegion() : below->above;
    edge.above = {.is_in_outline = beneath.is_in_outline != (edge.ring == 0),
                  .is_in_hole = beneath.is_in_hole != (edge.ring != 0)};
    if (edge.ring == 0 || is_met_[edge.ring]) return;
    is_met_[edge.ring] = true;
    if (!beneath.is_in_outline) NoteMisplaced("hole lies outside shell");
    if (beneath.is_in_hole) NoteMisplaced("holes are nested");
  }

  void NoteMisplaced(const char* reason) {
    if (!misplaced_) misplaced_ = {.reason = reason, .at = at_};
  }

  // `around_` has the edges at the vertex in clockwise order, two for each ring that passes it.
  // Rings that do not cross there nest like parentheses.
  std::optional<RingFault> CheckMeeting() {
    open_.clear();
    for (const SweepEdge* const edge : around_) {
      if (++times_here_[edge->ring] > 2) return CrossingOf(edge->ring, edge->ring, at_);
    }
    for (const SweepEdge* const edge : around_) {
      if (--times_here_[edge->ring] == 1) {
        if (edge->ring != around_.front()->ring) Join(edge->ring, around_.front()->ring);
        open_.push_back(edge->ring);
      } else if (!open_.empty()) {
        if (open_.back() != edge->ring) return CrossingOf(open_.back(), edge->ring, at_);
        open_.pop_back();
      }
    }
    return std::nullopt;
  }

  // Rings that touch, directly or through others, are one group. A loop of them encloses a part of
  // the interior.
  void Join(uint32_t ring, uint32_t other) {
    if (GroupOf(ring) == GroupOf(other)) NoteMisplaced("interior is disconnected");
    groups_[GroupOf(ring)] = GroupOf(other);
  }
  uint32_t GroupOf(uint32_t ring) {
    while (groups_[ring] != ring) ring = groups_[ring] = groups_[groups_[ring]];
    return ring;
  }

  // By their left ends. The first `started_` have joined the line.
  std::vector<SweepEdge> edges_;
  size_t started_ = 0;
  std::vector<Point<2>> vertices_;
  Point<2> at_{};
  Line line_{IsBelow{&at_}};
  std::vector<const SweepEdge*> around_;
  std::vector<uint32_t> open_;
  // These are indexed by ring.
  std::vector<bool> is_met_;
  std::vector<uint8_t> times_here_;
  std::vector<uint32_t> groups_;
  std::optional<RingFault> misplaced_;
};

}  // namespace

absl::Status ValidateRings(std::span<const Polygon> polygons) {
  for (size_t i = 0; i < polygons.size(); ++i) {
    const double scale = ScaleFor(BoundsOf(polygons[i]));
    const std::optional<RingFault> fault = RingSweep(polygons[i].rings, scale).Run();
    if (!fault) continue;
    const double x = fault->at[0] / scale;
    const double y = fault->at[1] / scale;
    if (fault->reason == nullptr) {
      return InvalidArgument(
          "polygons.polygons[{}].rings[{}]: crosses or touches itself at ({}, {}); give its "
          "points in order around it",
          i, fault->ring, x, y);
    }
    return InvalidArgument(
        "polygons.polygons[{}].rings: {} at ({}, {}); holes lie inside the outline, and apart", i,
        fault->reason, x, y);
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
