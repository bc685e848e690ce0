// The moving-object workloads of Lettich, Orlando and Silvestri, "Manycore processing of repeated
// k-NN queries over massive moving objects observations": a square of side 22,500 in which objects
// move up to 200 per tick. The street network is generated; theirs was San Francisco's.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace dunlin::internal {

inline constexpr double kWorkloadSide = 22'500;
inline constexpr double kWorkloadMaxSpeed = 200;

enum class WorkloadKind { kUniform, kHotspots, kStreets };

// The workloads, by the name used in flags and reports.
const std::map<std::string, WorkloadKind>& WorkloadKinds();

// Objects that all move in every tick, while their distribution stays the same. The same seed
// gives the same history.
class Workload {
 public:
  class Motion;

  // Ids run from 0 to objects - 1: in order, as in a simulation's array, or `shuffled`, as in a
  // feed from many devices. Either way, an id says nothing about the object's position.
  Workload(WorkloadKind kind, size_t objects, uint64_t seed, bool shuffled);
  ~Workload();

  std::span<const uint64_t> ids() const { return ids_; }
  // x0, y0, x1, y1, ... in the order of ids().
  std::span<const double> coordinates() const { return coordinates_; }

  // Moves all objects by one tick, or only the one at this index of ids().
  void Advance();
  void Move(size_t object);

 private:
  std::vector<uint64_t> ids_;
  std::vector<double> coordinates_;
  std::unique_ptr<Motion> motion_;
};

}  // namespace dunlin::internal
