// A summary of one tick that is small enough to draw, projected on the first two axes.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/store/frame.h"

namespace dunlin::internal {

// Minimum x, minimum y, maximum x, maximum y.
using Viewport = std::array<double, 4>;

struct Overview {
  struct Cell {
    Viewport box;
    // How many of the recent sampled queries centered in this cell the CPU and the GPU answered.
    uint32_t by_cpu = 0;
    uint32_t by_gpu = 0;
  };

  // The bounding box of all objects. Unset if there are none.
  std::optional<Viewport> bounds;
  uint64_t objects_in_window = 0;
  // x0, y0, x1, y1, ... Objects are sampled by a hash of their id, so the same ones appear in every
  // tick.
  std::vector<double> points;
  // Nodes of the tree that together hold all objects in the window: leaves, if they are few enough.
  std::vector<Cell> cells;
};

// Includes every object in the window if there are at most `most_points`, and otherwise about that
// many. Includes at most `most_cells` cells. The frame's objects must be flat.
Overview MakeOverview(const Frame& frame, const Viewport& window, size_t most_points,
                      size_t most_cells);

}  // namespace dunlin::internal
