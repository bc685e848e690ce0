#include "client/load/spot_check.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

namespace dunlin::internal {

bool AgreesWithBruteForce(const SampledRow& row, std::span<const uint64_t> ids,
                          std::span<const double> coordinates, const LoadQuery& query) {
  const size_t center = std::ranges::find(ids, row.center) - ids.begin();
  if (center == ids.size() || row.distances.size() != row.ids.size()) return false;
  const size_t k = query.radius ? ids.size() : query.k;
  std::priority_queue<std::pair<double, uint64_t>> nearest;
  for (size_t i = 0; i < ids.size(); ++i) {
    const double x = coordinates[2 * i] - coordinates[2 * center];
    const double y = coordinates[2 * i + 1] - coordinates[2 * center + 1];
    const std::pair candidate(x * x + y * y, ids[i]);
    if (i == center || (nearest.size() == k && nearest.top() < candidate)) continue;
    if (query.radius && std::sqrt(candidate.first) > *query.radius) continue;
    if (ids[i] % kGroups >= query.groups) continue;
    nearest.push(candidate);
    if (nearest.size() > k) nearest.pop();
  }
  std::vector<std::pair<double, uint64_t>> expected(nearest.size());
  for (; !nearest.empty(); nearest.pop()) {
    expected[nearest.size() - 1] = {std::sqrt(nearest.top().first), nearest.top().second};
  }
  std::vector<std::pair<double, uint64_t>> actual(row.ids.size());
  for (size_t i = 0; i < actual.size(); ++i) actual[i] = {row.distances[i], row.ids[i]};
  return query.radius ? std::ranges::is_permutation(actual, expected) : actual == expected;
}

}  // namespace dunlin::internal
