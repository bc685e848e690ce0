// The SIMD kernels that answer a batch of radius queries from their neighborhood (ball_groups.h).
// They are compiled once per instruction set.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/search/kernels.h"

namespace dunlin::internal {

// Balls that share a focus: consecutive in Morton order, and so near one another.
inline constexpr uint32_t kBallsPerBatch = 16;

struct BallBatch {
  struct Ball {
    Point<3> center{};
    // The squared radius.
    double limit = 0;
    uint64_t own_key = 0;
    // The same in window units, with room for their error.
    std::array<float, 3> float32_center{};
    float float32_limit = 0;
    // Of the points that passed the last step.
    uint32_t count = 0;
  };

  size_t size = 0;
  std::array<Ball, kBallsPerBatch> balls;
  // Whether each leaves out the object with its `own_key`.
  bool has_own_keys = false;
  // The byte offsets of the records that passed the filter, for one ball after another. Each
  // needs room for all candidates, and a vector to spare.
  uint32_t* offsets = nullptr;
};

struct BallKernels {
  // Fills the batch's offsets and counts.
  void (*filter_balls)(const FloatPoints& candidates, BallBatch& batch);

  // Writes those that are truly inside, one ball after another, and corrects the counts.
  // `distances` may be null.
  void (*measure_balls)(const Record* records, BallBatch& batch, uint64_t* keys, double* distances);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this CPU has.
const BallKernels& BallKernelsFor(size_t dimensions);

}  // namespace dunlin::internal
