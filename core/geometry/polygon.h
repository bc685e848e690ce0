#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/geometry/box.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A valid polygon, ready for tests from any number of threads. It includes its boundary.
//
// GEOS decides on which side of an edge a point lies, and whether a ray crosses the edge. This
// class only skips the edges that cannot matter. GEOS's own prepared geometry is not used because
// it allocates at each test, and may not be shared among threads.
class PreparedPolygon {
 public:
  explicit PreparedPolygon(const Polygon& polygon);

  const Box<2>& bounds() const { return bounds_; }
  size_t edge_count() const { return edges_.size(); }
  bool Contains(const Point<2>& point) const;
  // Sets `inside[i]` for each point (xs[i], ys[i]). All points must lie within bounds(). This is
  // faster than calling Contains for each, because the tests against one edge tend to take the same
  // branches.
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

  // Fills `run_boxes_` for a run and the runs below it, and returns the run's box.
  Box<2> BoundRuns(size_t run, std::span<const Edge> edges);
  // Counts the crossings of the rays at `indexes` with the edges of a run.
  void CountCrossings(size_t run, std::span<const Edge> edges, std::span<const uint8_t> indexes,
                      Rays& rays) const;
  bool AnyEdgeCuts(const Box<2>& box, size_t run, std::span<const Edge> edges) const;
  Point<2> Scaled(const Point<2>& point) const { return {point[0] * scale_, point[1] * scale_}; }

  Box<2> bounds_;
  // A power of two that keeps products of tiny coordinates from underflowing.
  double scale_;
  // The edges and the boxes below are multiplied by `scale_`.
  std::vector<Edge> edges_;
  // A binary tree of bounding boxes over runs of consecutive edges. Run 0 is all edges, and runs 2i
  // + 1 and 2i + 2 are the halves of run i. Empty if the polygon has few edges.
  std::vector<Box<2>> run_boxes_;
};

}  // namespace dunlin::internal
