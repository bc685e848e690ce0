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

// Gives queries their rows from the neighborhood around them, as many at a time as a vector has
// lanes.
template <size_t D>
class QueryBatch {
 public:
  QueryBatch(const NearestTask& task, const Neighborhood<D>& neighborhood, RowFinisher<D>& finisher,
             WorkCounts& work);

  size_t capacity() const { return kernels_.lanes; }

  // Must be called after the neighborhood has changed. `radius` is a guess at one that holds the
  // answers, and affects only speed.
  void Prepare(double radius);

  // Returns a bit for each query that got no row, because the neighborhood is too small for it.
  // They must ascend. It is fastest if they lie close to one another and to the last.
  uint32_t Answer(std::span<const uint32_t> queries);

 private:
  void PointAt(std::span<const uint32_t> queries);
  uint32_t KeyAt(size_t lane, size_t rank) const { return rows_[rank * kernels_.lanes + lane]; }
  uint32_t PositionOf(uint32_t key) const {
    return neighborhood_.candidates().positions[key & batch_.format.index_mask()];
  }
  // Whether the exact distances in the next row bear out the order of the query's keys.
  bool ConfirmOrder(size_t lane, uint32_t query) const;
  // Puts in `contenders_`, in order, the key of every candidate that could be among the nearest.
  void ListContenders(size_t lane, bool is_close_at_cut);
  void SettleTies(size_t lane, uint32_t query, bool is_close_at_cut);

  const NearestTask& task_;
  const Neighborhood<D>& neighborhood_;
  const NearestKernels& kernels_;
  RowFinisher<D>& finisher_;
  WorkCounts& work_;
  // A guess, over the mean squared distance of the k-th neighbors.
  const float headroom_;

  LaneBatch batch_;
  // For queries that do not lie side by side, with a vector to spare.
  std::array<std::array<double, 2 * kMaxLanes>, D> centers_{};
  Buffer<float> corners_;
  Buffer<uint32_t> rows_;
  Buffer<uint32_t> offsets_;
  Buffer<uint32_t> chosen_;
  Buffer<uint32_t> vectors_;
  std::vector<uint32_t> contenders_;
  std::vector<Neighbor> settled_;
};

}  // namespace dunlin::internal
