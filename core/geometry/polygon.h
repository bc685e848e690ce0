#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A valid polygon, ready for tests from any number of threads. It includes its boundary.
//
// GEOS decides on which side of an edge a point lies, and counts the crossings. This class only
// spares it the edges that cannot matter: GEOS's own prepared geometry allocates at each test, and
// may not be shared among threads.
class PreparedPolygon {
 public:
  explicit PreparedPolygon(const Polygon& polygon);

  const Box<2>& bounds() const { return bounds_; }
  bool Contains(const Point<2>& point) const;
  Overlap Classify(const Box<2>& box) const;

 private:
  struct Edge {
    Point<2> from;
    Point<2> to;
  };

  Box<2> BoundRuns(size_t run, std::span<const Edge> edges);
  // Calls `visit` on the edges whose boxes meet `box`, until it returns true.
  template <typename Visit>
  bool AnyEdgeNear(const Box<2>& box, size_t run, std::span<const Edge> edges, Visit& visit) const;
  Point<2> Zoomed(const Point<2>& point) const { return {point[0] * zoom_, point[1] * zoom_}; }

  Box<2> bounds_;
  // A power of two that keeps products of tiny coordinates from underflowing.
  double zoom_;
  // Zoomed, as are the boxes.
  std::vector<Edge> edges_;
  // Run 0 is all edges, and runs 2i + 1 and 2i + 2 are the halves of run i. Empty for a few edges.
  std::vector<Box<2>> run_boxes_;
};

}  // namespace dunlin::internal
