#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/search/direct_search.h"
#include "core/search/nearest_task.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The ways in which a query of a task gets its row.
template <size_t D>
class RowFinisher {
 public:
  RowFinisher(const NearestTask& task, Rows& rows, WorkCounts& work)
      : task_(task),
        rows_(rows),
        direct_(task.objects->tree(), task.k_with_self(), task.squared_limit, work) {}

  // `positions` is the answer, and is followed by kMaxLanes spare elements.
  void FromAnswer(uint32_t query, std::span<const uint32_t> positions) {
    rows_.Append(query, task_.centers->PointAt<D>(query).data(), positions);
  }

  // `nearest` is in order and starts with the answer, among which the query's own object may be.
  void FromNearest(uint32_t query, std::span<const Neighbor> nearest) {
    const uint32_t self = task_.SelfOf(query);
    positions_.resize(task_.k + kMaxLanes);
    size_t count = 0;
    for (size_t i = 0; i < nearest.size() && count < task_.k; ++i) {
      if (nearest[i].index != self) positions_[count++] = nearest[i].index;
    }
    FromAnswer(query, std::span(positions_).first(count));
  }

  void ByDirectSearch(uint32_t query) {
    FromNearest(query, task_.k == 0 ? std::span<const Neighbor>()
                                    : direct_.Find(task_.centers->PointAt<D>(query)));
  }

 private:
  const NearestTask& task_;
  Rows& rows_;
  DirectSearch<D> direct_;
  std::vector<uint32_t> positions_;
};

}  // namespace dunlin::internal
