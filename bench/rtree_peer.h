#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace dunlin::internal {

// Boost.Geometry's packed R-tree over 3-D points.
class RTreePeer {
 public:
  struct Run {
    double seconds = 0;
    // Per box, the sum of the ids in it.
    std::vector<uint64_t> sums;
  };

  // Builds one tree for each node size that is worth trying.
  static std::vector<std::unique_ptr<RTreePeer>> BuildAll(std::span<const double> points,
                                                          std::span<const uint64_t> ids);

  virtual ~RTreePeer() = default;

  virtual size_t node_size() const = 0;
  // Searches the cubes with these low corners. The R-tree only sums ids, which spares it the work
  // of storing rows.
  virtual Run Search(std::span<const double> lows, double side, int threads) const = 0;
};

}  // namespace dunlin::internal
