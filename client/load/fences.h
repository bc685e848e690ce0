#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/load/workload.h"
#include "dunlin/client.h"

namespace dunlin::internal {

enum class FenceShape { kBall, kBox, kHexagon };

// The shapes, by the name used in flags and reports.
const std::map<std::string, FenceShape>& FenceShapes();

// The geofences of a load test, which stand still while the objects move through them. A box or
// hexagon has the same area as the ball that it replaces.
class Fences {
 public:
  static constexpr uint32_t kObjectsInEach = 36;

  // Centers each fence on a random object, and asks the server for the radius that holds
  // kObjectsInEach others. `collection` must hold the workload's current positions.
  static absl::StatusOr<Fences> Place(const Client& client, const std::string& collection,
                                      const Workload& workload, FenceShape shape, size_t count);

  size_t size() const { return radii_.size(); }
  // Fences [first, first + count). The result points into this object.
  Shapes Slice(size_t first, size_t count) const;
  // The brute-force test, which shares no code with the engine.
  bool Contains(size_t fence, double x, double y) const;

 private:
  void Add(double x, double y, double radius);

  FenceShape shape_ = FenceShape::kBall;
  std::vector<double> centers_;
  std::vector<double> radii_;
  std::vector<double> lows_;
  std::vector<double> highs_;
  // The corners of each hexagon, counterclockwise.
  std::vector<std::vector<double>> rings_;
  std::vector<Polygon> hexagons_;
};

}  // namespace dunlin::internal
