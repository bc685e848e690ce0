// The SIMD kernels that answer a batch of radius queries from their neighborhood (ball_groups.h).
// They are compiled once per instruction set.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/search/kernels.h"

namespace dunlin::internal {

// The balls of a batch share one narrowed list of candidates. They are consecutive in Morton order,
// and so near one another.
inline constexpr uint32_t kBallsPerBatch = 16;

// The inputs and outputs of the kernels for one batch of balls.
struct BallBatch {
  struct Ball {
    Point<3> center{};
    // The squared radius.
    double limit = 0;
    uint64_t own_key = 0;
    // The center and the squared radius in window units. The radius is enlarged by the float32
    // error bound.
    std::array<float, 3> float32_center{};
    float float32_limit = 0;
    // The number of points that passed the most recent kernel.
    uint32_t count = 0;
  };

  size_t size = 0;
  std::array<Ball, kBallsPerBatch> balls;
  // Whether each ball excludes the object with its `own_key`.
  bool has_own_keys = false;
  // The byte offsets of the records that passed the filter, for one ball after another. Each ball
  // needs room for all candidates, plus one spare vector.
  uint32_t* offsets = nullptr;
};

struct BallKernels {
  // Tests the candidates against each ball in float32, and fills the batch's offsets and counts.
  void (*filter_balls)(const FloatPoints& candidates, BallBatch& batch);

  // Tests the filtered candidates in double, writes those inside for one ball after another, and
  // corrects the counts. `distances` may be null.
  void (*measure_balls)(const Record* records, BallBatch& batch, uint64_t* keys, double* distances);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this CPU has.
const BallKernels& BallKernelsFor(size_t dimensions);

}  // namespace dunlin::internal
