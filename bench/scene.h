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

// Objects with number ids from 0, as they stand now.
struct Placement {
  Space space = Space::kEuclidean;
  uint32_t dimensions = 2;
  std::span<const uint64_t> ids;
  std::span<const double> coordinates;
};

inline Placement PlacementOf(const Workload& workload) {
  return {.ids = workload.ids(), .coordinates = workload.coordinates()};
}

// The workload's square, in meters, laid over a city.
std::vector<double> DegreesOf(const Workload& workload);

// A workload in one of the kinds of space, or the places of a file. Its placement stays valid.
class Scene {
 public:
  // In a cube, the third axis is the first of the same kind of workload with another seed.
  enum class Setting { kPlane, kCube, kGlobe };

  Scene(WorkloadKind kind, Setting setting, const BenchOptions& options);
  // All are reported in each tick, where they were.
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
