// Plain types that the host code and the kernels of every method share.
//
// A point's "rank" is its index in the input of a build, and its "position" is its index in tree
// order. Its "key" breaks ties in distance. A query's "row" is its list of neighbors.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>

namespace dunlin::internal::gpu {

inline constexpr uint32_t kNoNode = UINT32_MAX;
// Stored in place of a row's neighbor count when the query is left to the CPU.
inline constexpr uint32_t kUnanswered = UINT32_MAX;

// The input of a build: one point after another, in rank order.
struct InputPoints {
  const double* coordinates;
  uint32_t size;
  int dimensions;
};

// The coordinates and keys of one tick's objects in device memory, indexed by position.
struct Columns {
  __device__ double& at(int axis, uint32_t position) const {
    return exact[static_cast<size_t>(axis) * size + position];
  }

  uint32_t size;
  int dimensions;
  // One column of `size` coordinates for each axis.
  double* exact;
  uint64_t* keys;
};

// What a search kernel did for one query, or for a warp's queries. Each has its own counters, which
// the host adds up, so that no two threads contend for one.
struct SearchCounts {
  uint32_t leaves_visited;
  uint32_t objects_examined;
  uint32_t double_distances;
};

}  // namespace dunlin::internal::gpu
