#pragma once

#include <deque>
#include <utility>
#include <vector>

#include "dunlin/types.h"
#include "tests/support/clouds.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// Makes random boxes and polygons, each spanned by two anchor points so that objects lie on their
// boundaries. Geographic shapes often reach a pole or the antimeridian. The shapes are valid as
// long as the ShapeMaker is.
class ShapeMaker {
 public:
  // `anchors` holds at least one point of the cloud.
  ShapeMaker(const Cloud& cloud, std::vector<double> anchors, Random& random)
      : cloud_(cloud), anchors_(std::move(anchors)), random_(random) {}

  Boxes MakeBoxes(size_t count);
  Polygons MakePolygons(size_t count);

 private:
  // Appends the corners of a box that does not cross the antimeridian.
  void Span(std::vector<double>& lows, std::vector<double>& highs);
  double LimitOf(size_t axis) const;

  const Cloud& cloud_;
  const std::vector<double> anchors_;
  Random& random_;
  std::deque<std::vector<double>> columns_;
  std::deque<std::vector<Polygon>> polygons_;
};

}  // namespace dunlin::internal
