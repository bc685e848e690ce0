#pragma once

#include <cstdint>
#include <span>

#include "core/geometry/polygon.h"
#include "core/index/block_bounds.h"
#include "core/index/tree.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A batch of range queries. A query is a position in `centers`, which puts neighbors side by side.
struct WithinTask {
  enum class Kind { kBalls, kBoxes, kPolygons };

  Kind kind = Kind::kBalls;
  Space space = Space::kEuclidean;
  // For geographic boxes and polygons, the chart of the objects.
  const Tree* objects = nullptr;
  const Tree* centers = nullptr;
  // Of `objects`, for small boxes. May be null.
  const BlockBounds* blocks = nullptr;

  // The squared radius of all balls, or of each by the key of its center.
  std::span<const double> limits;
  // By query, the object that a ball leaves out. May be empty.
  std::span<const uint64_t> own_keys;
  // By query, a box's low corner and then its high one.
  std::span<const double> corners;
  std::span<const PreparedPolygon> polygons;

  bool count_only = false;
  // Straight-line ones, for balls.
  bool with_distances = false;
  // No row is started once a chunk has this many entries, ...
  size_t chunk_entries = SIZE_MAX;
  // ... and a row is interrupted once it has this many.
  size_t row_entries = SIZE_MAX;

  double LimitOf(uint32_t query) const {
    return limits[limits.size() == 1 ? 0 : centers->keys[query]];
  }
};

// Whether the shapes are measured in the tree's own space, as a device can: all balls, and
// Euclidean boxes.
inline bool HasCartesianShapes(const WithinTask& task) {
  return task.kind == WithinTask::Kind::kBalls ||
         (task.kind == WithinTask::Kind::kBoxes && task.space == Space::kEuclidean);
}

}  // namespace dunlin::internal
