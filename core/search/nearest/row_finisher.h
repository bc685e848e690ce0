#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "core/search/nearest/direct_search.h"
#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Appends the row of `query` from the positions of its neighbors, `position_of(0)` to
// `position_of(count - 1)`. Looks up their keys and computes their distances.
template <size_t D, typename PositionOf>
void MeasureRow(const NearestTask& task, uint32_t query, size_t count, PositionOf position_of,
                Rows& rows) {
  const Tree& tree = *task.objects;
  const Point<D> center = task.centers->PointAt<D>(query);
  uint64_t* __restrict const keys = rows.next_keys();
  double* const distances = rows.next_distances();
  for (size_t rank = 0; rank < count; ++rank) {
    const uint32_t position = position_of(rank);
    distances[rank] = std::sqrt(SquaredDistance(tree.PointAt<D>(position), center));
    keys[rank] = tree.keys[position];
  }
  rows.Append(query, count);
}

// Appends kNN rows with scalar code, for the queries that the SIMD kernels do not finish. It
// removes each query's own object.
template <size_t D>
class RowFinisher {
 public:
  RowFinisher(const NearestTask& task, Rows& rows, WorkCounts& work)
      : task_(task),
        rows_(rows),
        work_(work),
        direct_(*task.objects, task.k_with_self(), task.squared_limit, work) {}

  Rows& rows() { return rows_; }

  // `nearest` is in order and starts with the answer, which may include the query's own object.
  // Only each neighbor's `index` is read.
  void FromNearest(uint32_t query, std::span<const Neighbor> nearest) {
    const uint32_t self = task_.SelfOf(query);
    const size_t own = std::ranges::find(nearest, self, &Neighbor::index) - nearest.begin();
    const size_t others = nearest.size() - (own < nearest.size() ? 1 : 0);
    const auto position_of = [nearest, own](size_t rank) {
      return nearest[rank < own ? rank : rank + 1].index;
    };
    MeasureRow<D>(task_, query, std::min(others, task_.k), position_of, rows_);
  }

  // Like FromNearest, for neighbors whose `squared` and `key` are already set.
  void FromMeasured(uint32_t query, std::span<const Neighbor> nearest) {
    const uint32_t self = task_.SelfOf(query);
    uint64_t* const keys = rows_.next_keys();
    double* const distances = rows_.next_distances();
    size_t count = 0;
    for (size_t i = 0; i < nearest.size() && count < task_.k; ++i) {
      keys[count] = nearest[i].key;
      distances[count] = std::sqrt(nearest[i].squared);
      count += static_cast<size_t>(nearest[i].index != self);
    }
    rows_.Append(query, count);
  }

  // One such search may read every point, as at the center of a ring. So the query may be deferred.
  void ByDirectSearch(uint32_t query) {
    const Point<D> center = task_.centers->PointAt<D>(query);
    if (work_.fills_a_turn() && work_.direct_searches != 0 && !direct_.HasResultFor(center)) {
      rows_.Defer(query);
      return;
    }
    FromMeasured(query, task_.k == 0 ? std::span<const Neighbor>() : direct_.Find(center));
  }
  void ByDirectSearch(Range queries) {
    for (uint32_t query = queries.begin; query < queries.end; ++query) ByDirectSearch(query);
  }

 private:
  const NearestTask& task_;
  Rows& rows_;
  const WorkCounts& work_;
  DirectSearch<D> direct_;
};

}  // namespace dunlin::internal
