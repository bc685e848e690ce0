#pragma once

#include <cstdint>
#include <span>

#include "core/geometry/polygon.h"
#include "core/index/block_bounds.h"
#include "core/index/tree.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A batch of range queries. A query is a position in `centers`, so queries that are close in space
// have close numbers.
struct WithinTask {
  enum class Kind { kBalls, kBoxes, kPolygons };

  Kind kind = Kind::kBalls;
  Space space = Space::kEuclidean;
  // The tree to search. For geographic boxes and polygons, this is the longitude-latitude tree.
  const Tree* objects = nullptr;
  const Tree* centers = nullptr;
  // The block bounds of `objects`, which speed up small boxes. May be null.
  const BlockBounds* blocks = nullptr;

  // Squared radii: one for all balls, or one for each, indexed by the key of its center.
  std::span<const double> limits;
  // For each query, the key of the object that its ball excludes. May be empty.
  std::span<const uint64_t> own_keys;
  // For each query, the box's low corner and then its high corner.
  std::span<const double> corners;
  std::span<const PreparedPolygon> polygons;

  bool count_only = false;
  // Whether to write straight-line distances. Only for balls.
  bool with_distances = false;
  // No row is started once a chunk has this many entries, ...
  size_t chunk_entries = SIZE_MAX;
  // ... and a row is interrupted once it has this many.
  size_t row_entries = SIZE_MAX;

  double LimitOf(uint32_t query) const {
    return limits[limits.size() == 1 ? 0 : centers->keys[query]];
  }
};

// Whether the shapes are tested in the tree's own Cartesian coordinates, which is all that a device
// supports. True for all balls, and for Euclidean boxes.
inline bool HasCartesianShapes(const WithinTask& task) {
  return task.kind == WithinTask::Kind::kBalls ||
         (task.kind == WithinTask::Kind::kBoxes && task.space == Space::kEuclidean);
}

}  // namespace dunlin::internal
