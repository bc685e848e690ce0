#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/search/nearest/nearest_kernels.h"
#include "core/search/nearest/nearest_task.h"
#include "core/search/nearest/neighbor.h"
#include "core/search/nearest/row_finisher.h"
#include "core/search/neighborhood.h"

namespace dunlin::internal {

// Answers kNN queries from the neighborhood gathered around them, as many at a time as a vector has
// lanes.
template <size_t D>
class QueryBatch {
 public:
  QueryBatch(const NearestTask& task, const Neighborhood<D>& neighborhood, RowFinisher<D>& finisher,
             WorkCounts& work);

  size_t capacity() const { return kernels_.lanes; }

  // Must be called after the neighborhood has changed. `radius` is a guess at the distance of the
  // k-th neighbor, and affects only speed.
  void Prepare(double radius);

  // Appends the rows of up to capacity() queries, which must ascend. Returns a bit for each query
  // that got no row because the neighborhood is too small for it. It is fastest if the queries lie
  // close to one another and to those of the previous call.
  uint32_t Answer(std::span<const uint32_t> queries);

 private:
  void SetCenters(std::span<const uint32_t> queries);
  uint32_t KeyAt(size_t lane, size_t rank) const { return rows_[rank * kernels_.lanes + lane]; }
  uint32_t PositionOf(uint32_t key) const {
    return neighborhood_.candidates().positions[key & batch_.format.index_mask()];
  }
  // Whether the exact distances in the row about to be appended confirm the order of the query's
  // sort keys.
  bool ConfirmOrder(size_t lane, uint32_t query) const;
  // Puts in `tie_candidates_`, in order, the sort key of every candidate that could be among the
  // nearest.
  void ListTieCandidates(size_t lane, bool is_near_tie_at_end);
  // Orders a query's nearly tied candidates in double, and appends its row.
  void SettleTies(size_t lane, uint32_t query, bool is_near_tie_at_end);

  const NearestTask& task_;
  const Neighborhood<D>& neighborhood_;
  const NearestKernels& kernels_;
  RowFinisher<D>& finisher_;
  WorkCounts& work_;
  // The ratio of the guessed squared radius to the mean squared distance of the k-th neighbors.
  const float headroom_;

  LaneBatch batch_;
  // Copies of the centers, for queries that are not a full run of consecutive positions. Has one
  // spare vector.
  std::array<std::array<double, 2 * kMaxLanes>, D> centers_{};
  Buffer<float> corners_;
  Buffer<uint32_t> rows_;
  Buffer<uint32_t> offsets_;
  Buffer<uint32_t> chosen_;
  Buffer<uint32_t> vectors_;
  std::vector<uint32_t> tie_candidates_;
  std::vector<Neighbor> settled_;
};

}  // namespace dunlin::internal
