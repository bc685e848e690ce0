#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace dunlin::internal {

// The answer that one object's query got.
struct SampledRow {
  uint64_t center = 0;
  std::vector<uint64_t> ids;
  std::vector<double> distances;
};

// Whether `row` has the ids and distance bits that a scan of all the 2-D objects gives for `k`.
// Shares no code with the engine.
bool AgreesWithBruteForce(const SampledRow& row, std::span<const uint64_t> ids,
                          std::span<const double> coordinates, size_t k);

}  // namespace dunlin::internal
