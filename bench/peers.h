// Tuning for the peers, the other systems that Dunlin is compared with: they get their input in a
// cache-friendly order, and their best settings.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "bench/nanoflann_peer.h"

namespace dunlin::internal {

struct SortedPoints {
  std::vector<double> coordinates;
  std::vector<uint64_t> ids;
};

// With no `ids`, a point's id is its index.
SortedPoints InMortonOrder(size_t dimensions, std::span<const double> points,
                           std::span<const uint64_t> ids);

// Times a whole build and a sample of the queries at each of several nanoflann leaf sizes, and
// returns the size with the fastest attempt.
size_t BestLeafSize(int attempts,
                    absl::FunctionRef<PeerRun(size_t leaf_size, size_t query_step)> run);

}  // namespace dunlin::internal
