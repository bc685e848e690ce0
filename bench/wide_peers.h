// The peers in more than 3 dimensions. In each PeerRun, `kth_squared` is indexed by query.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "bench/nanoflann_peer.h"

namespace dunlin::internal {

// A partial self-join: the points with the indexes `queries` ask for their k nearest other points.
struct WideJoin {
  size_t dimensions = 0;
  std::span<const double> points;
  std::span<const uint64_t> queries;
  size_t k = 0;
  int threads = 1;
};

// nanoflann is compiled for these dimensions, since it is slower with a run-time dimension.
inline constexpr size_t kBenchDimensions[] = {5, 10, 16, 27};

// The points in the order of nanoflann's own tree, which makes each leaf contiguous in memory.
std::vector<double> InNanoflannOrder(size_t dimensions, std::span<const double> points);

// `unrolled` chooses L2_Adaptor over L2_Simple_Adaptor.
PeerRun RunWideNanoflann(const WideJoin& join, size_t leaf_size, bool unrolled);

// FAISS's IndexFlatL2, which is a matrix product in float32. Converting to that is not timed.
PeerRun RunFaiss(const WideJoin& join);
// The BLAS library and kernels that FAISS uses for that matrix product.
std::string BlasName();

}  // namespace dunlin::internal
