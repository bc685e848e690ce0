#include "client/load/spot_check.h"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

namespace dunlin::internal {

bool AgreesWithBruteForce(const SampledRow& row, std::span<const uint64_t> ids,
                          std::span<const double> coordinates, size_t k) {
  const size_t center = std::ranges::find(ids, row.center) - ids.begin();
  if (center == ids.size()) return false;
  std::priority_queue<std::pair<double, uint64_t>> nearest;
  for (size_t i = 0; i < ids.size(); ++i) {
    const double x = coordinates[2 * i] - coordinates[2 * center];
    const double y = coordinates[2 * i + 1] - coordinates[2 * center + 1];
    const std::pair candidate(x * x + y * y, ids[i]);
    if (i == center || (nearest.size() == k && nearest.top() < candidate)) continue;
    nearest.push(candidate);
    if (nearest.size() > k) nearest.pop();
  }
  if (row.ids.size() != nearest.size() || row.distances.size() != nearest.size()) return false;
  for (; !nearest.empty(); nearest.pop()) {
    const auto [squared, id] = nearest.top();
    const size_t rank = nearest.size() - 1;
    if (row.ids[rank] != id || row.distances[rank] != std::sqrt(squared)) return false;
  }
  return true;
}

}  // namespace dunlin::internal
