#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "core/search/direct_search.h"
#include "core/search/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The ways in which a query gets its row without the SIMD kernels.
template <size_t D>
class RowFinisher {
 public:
  RowFinisher(const NearestTask& task, Rows& rows, WorkCounts& work)
      : task_(task),
        rows_(rows),
        direct_(task.objects->tree(), task.k_with_self(), task.squared_limit, work) {}

  Rows& rows() { return rows_; }

  // `nearest` is in order and starts with the answer, among which the query's own object may be.
  void FromNearest(uint32_t query, std::span<const Neighbor> nearest) {
    const uint32_t self = task_.SelfOf(query);
    const size_t own = std::ranges::find(nearest, self, &Neighbor::index) - nearest.begin();
    const size_t others = nearest.size() - (own < nearest.size() ? 1 : 0);
    const size_t count = std::min(others, task_.k);
    const auto position_of = [&](size_t rank) {
      return nearest[rank < own ? rank : rank + 1].index;
    };
    const Tree& tree = task_.objects->tree();
    const Point<D> center = task_.centers->PointAt<D>(query);
    uint64_t* const keys = rows_.next_keys();
    double* const distances = rows_.next_distances();
    for (size_t rank = 0; rank < count; ++rank) {
      const uint32_t position = position_of(rank);
      distances[rank] = std::sqrt(SquaredDistance(tree.PointAt<D>(position), center));
      keys[rank] = tree.keys[position];
    }
    rows_.Append(query, count, position_of);
  }

  void ByDirectSearch(uint32_t query) {
    FromNearest(query, task_.k == 0 ? std::span<const Neighbor>()
                                    : direct_.Find(task_.centers->PointAt<D>(query)));
  }

 private:
  const NearestTask& task_;
  Rows& rows_;
  DirectSearch<D> direct_;
};

}  // namespace dunlin::internal
