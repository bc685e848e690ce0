#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bench/suites.h"
#include "client/load/workload.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A view of the current positions of objects with number ids from 0.
struct Placement {
  Space space = Space::kEuclidean;
  uint32_t dimensions = 2;
  std::span<const uint64_t> ids;
  std::span<const double> coordinates;
};

inline Placement PlacementOf(const Workload& workload) {
  return {.ids = workload.ids(), .coordinates = workload.coordinates()};
}

// The workload's coordinates, which are meters within a square, mapped to degrees over a city.
std::vector<double> DegreesOf(const Workload& workload);

// The objects of a benchmark: a workload in 2-D, in 3-D or on the globe, or the points of a file.
// The views in placement() stay valid across Advance.
class Scene {
 public:
  // For kCube, the third axis is the x axis of the same kind of workload with another seed.
  enum class Geometry { kPlane, kCube, kGlobe };

  Scene(WorkloadKind kind, Geometry geometry, const BenchOptions& options);
  // The points of a file. They never move, but all are reported in each tick.
  explicit Scene(const std::string& path);

  const Placement& placement() const { return placement_; }
  void Advance();

 private:
  void Project();

  std::optional<Workload> workload_;
  std::optional<Workload> heights_;
  std::vector<uint64_t> ids_;
  std::vector<double> coordinates_;
  Placement placement_;
};

}  // namespace dunlin::internal
