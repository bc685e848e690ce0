// As much of a tick as a screen can show, on its first two axes.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/store/frame.h"

namespace dunlin::internal {

// The low x and y, and then the high ones.
using Viewport = std::array<double, 4>;

struct Overview {
  struct Cell {
    Viewport box;
    // Of the latest queries that were centered in it, how many of a sample each side answered.
    uint32_t by_cpu = 0;
    uint32_t by_gpu = 0;
  };

  // Around all objects, if there are any.
  std::optional<Viewport> bounds;
  uint64_t objects_in_window = 0;
  // x0, y0, x1, y1, ... The sample goes by id, so the same objects show from tick to tick.
  std::vector<double> points;
  // Nodes of the tree that together hold all objects in the window: leaves, if they are few enough.
  std::vector<Cell> cells;
};

// Shows every object in the window if there are at most `most_points`, and else about that many.
Overview MakeOverview(const Frame& frame, const Viewport& window, size_t most_points,
                      size_t most_cells);

}  // namespace dunlin::internal
