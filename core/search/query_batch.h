#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/search/kernels.h"
#include "core/search/nearest_task.h"
#include "core/search/neighbor.h"
#include "core/search/neighborhood.h"
#include "core/search/row_finisher.h"
#include "core/support/buffer.h"

namespace dunlin::internal {

// Queries of one neighborhood that have passed the filter. They wait here until there is one for
// each SIMD lane, and are then sorted together and given their rows.
template <size_t D>
class QueryBatch {
 public:
  // A query brings at most `max_keys` sort keys, and filtering writes at most `max_candidates`.
  QueryBatch(const NearestTask& task, const Neighborhood<D>& neighborhood, size_t max_keys,
             size_t max_candidates, RowFinisher<D>& finisher, WorkCounts& work);

  // Where the next query's sort keys go.
  uint32_t* next_row() { return batch_.rows + batch_.size * batch_.row_stride; }

  // Takes the query whose `count` keys below `biased_limit` are in next_row(). `complete` says
  // that nothing beyond that limit is within the task's max_distance.
  void Add(uint32_t query, size_t count, float biased_limit, bool complete) {
    const size_t lane = batch_.size++;
    queries_[lane] = query;
    complete_[lane] = complete;
    batch_.counts[lane] = static_cast<uint32_t>(count);
    // The pad stands for every point that did not pass, so a cut too near to it is a close call.
    batch_.pads[lane] =
        std::bit_cast<uint32_t>(biased_limit) << kMantissaShift | neighborhood_.index_mask();
    if (batch_.size == kernels_.lanes) Flush();
  }

  // Must be called before the neighborhood changes.
  void Flush();

 private:
  // The position of a query's sorted candidate.
  uint32_t PositionAt(size_t lane, size_t rank) const {
    return neighborhood_.candidates()
        .positions[offsets_[rank * kernels_.lanes + lane] >> kRecordShift];
  }
  // Whether the exact distances in the next row bear out the order of the query's keys.
  bool ConfirmOrder(size_t lane) const;
  void SettleTies(size_t lane);

  const NearestTask& task_;
  const Neighborhood<D>& neighborhood_;
  const Kernels& kernels_;
  RowFinisher<D>& finisher_;
  WorkCounts& work_;

  Buffer<uint32_t> rows_;
  Buffer<uint32_t> columns_;
  Buffer<uint32_t> offsets_;
  KeyBatch batch_;
  std::array<uint32_t, kMaxLanes> queries_{};
  std::array<Point<3>, kMaxLanes> centers_{};
  std::array<bool, kMaxLanes> complete_{};
  std::vector<Neighbor> settled_;
};

}  // namespace dunlin::internal
