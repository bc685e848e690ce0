#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A valid polygon, ready for tests from any number of threads. It includes its boundary.
//
// GEOS decides on which side of an edge a point lies, and whether a ray crosses it. This class only
// spares it the edges that cannot matter: GEOS's own prepared geometry allocates at each test, and
// may not be shared among threads.
class PreparedPolygon {
 public:
  explicit PreparedPolygon(const Polygon& polygon);

  const Box<2>& bounds() const { return bounds_; }
  bool Contains(const Point<2>& point) const;
  // Sets `inside[i]` for each point (xs[i], ys[i]), which all lie within the bounds. That is faster
  // than asking for each, since the tests of one edge branch alike.
  void Locate(std::span<const double> xs, std::span<const double> ys, bool* inside) const;
  Overlap Classify(const Box<2>& box) const;

 private:
  struct Edge {
    Box<2> bounds() const {
      Box<2> box{from, from};
      box.Include(to);
      return box;
    }

    Point<2> from;
    Point<2> to;
  };

  struct Rays;

  Box<2> BoundRuns(size_t run, std::span<const Edge> edges);
  // Counts where the rays at `places` cross the edges of a run.
  void CountCrossings(size_t run, std::span<const Edge> edges, std::span<const uint8_t> places,
                      Rays& rays) const;
  bool AnyEdgeCuts(const Box<2>& box, size_t run, std::span<const Edge> edges) const;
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
