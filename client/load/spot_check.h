// Checks a sample of a load test's answers against brute force.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace dunlin::internal {

// An object is in group `id % kGroups`.
inline constexpr uint64_t kGroups = 10'000;

// The query that each object makes in a load test.
struct LoadQuery {
  // The `k` nearest neighbors or, if `radius` is set, all objects within it.
  uint32_t k = 0;
  std::optional<double> radius;
  // A filter: only objects whose group is less than `groups` are found.
  uint64_t groups = kGroups;
};

// The answer that one object's query got.
struct SampledRow {
  uint64_t center = 0;
  std::vector<uint64_t> ids;
  std::vector<double> distances;
};

// Whether `row` has the ids and distance bits that a scan of all the 2-D objects gives. Shares no
// code with the engine.
bool AgreesWithBruteForce(const SampledRow& row, std::span<const uint64_t> ids,
                          std::span<const double> coordinates, const LoadQuery& query);

}  // namespace dunlin::internal
