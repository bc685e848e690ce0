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

// By the name used in flags and reports.
const std::map<std::string, FenceShape>& FenceShapes();

// Shapes of equal area that stand still while the objects move through them.
class Fences {
 public:
  static constexpr uint32_t kObjectsInEach = 36;

  // Puts each on an object, and asks the server how large it must be to hold kObjectsInEach.
  // `collection` holds the workload as it stands.
  static absl::StatusOr<Fences> Place(const Client& client, const std::string& collection,
                                      const Workload& workload, FenceShape shape, size_t count);

  size_t size() const { return radii_.size(); }
  // Those from `first` on. Valid while this is.
  Shapes Slice(size_t first, size_t count) const;
  // Shares no code with the engine.
  bool Contains(size_t fence, double x, double y) const;

 private:
  void Add(double x, double y, double radius);

  FenceShape shape_ = FenceShape::kBall;
  std::vector<double> centers_;
  std::vector<double> radii_;
  std::vector<double> lows_;
  std::vector<double> highs_;
  // Counterclockwise.
  std::vector<std::vector<double>> rings_;
  std::vector<Polygon> hexagons_;
};

}  // namespace dunlin::internal
