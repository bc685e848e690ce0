#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "core/geometry/sphere.h"
#include "core/search/kernels.h"
#include "core/search/nearest_task.h"
#include "core/support/buffer.h"

namespace dunlin::internal {

// Rows of an answer, as columns. Every path of the search ends here.
class Rows {
 public:
  // Starts over, with room for `capacity` rows of `task`, which must outlive the calls to Append.
  void Reset(const NearestTask& task, size_t capacity) {
    task_ = &task;
    omit_distances_ = task.output.omit_distances;
    total_ = 0;
    size_ = 0;
    is_plain_ = task.space == Space::kEuclidean && std::isinf(task.max_distance) &&
                !task.output.with_coordinates;
    queries_.resize(capacity);
    counts_.resize(capacity);
    coordinates_.clear();
    keys_.resize(capacity * task.k + kMaxLanes);
    distances_.resize(capacity * task.k + kMaxLanes);
  }

  // Where the next row's keys and straight-line distances go, in order, with a vector to spare.
  uint64_t* next_keys() { return &keys_[total_]; }
  double* next_distances() { return &distances_[total_]; }

  // Makes the first `count` of those the row of `query`, up to the task's max_distance. They are
  // the objects at `position_of(0)` and on.
  template <typename PositionOf>
  void Append(uint32_t query, size_t count, PositionOf position_of) {
    if (!is_plain_) {
      count = FinishDistances(count);
      for (size_t i = 0; i < count && task_->output.with_coordinates; ++i) {
        task_->objects->AppendPoint(position_of(i), coordinates_);
      }
    }
    queries_[size_] = query;
    counts_[size_] = static_cast<uint32_t>(count);
    ++size_;
    total_ += count;
  }

  // The same, for a row of which only the positions are known.
  template <size_t D, typename PositionOf>
  void MeasureAndAppend(uint32_t query, size_t count, PositionOf position_of) {
    const Tree& tree = task_->objects->tree();
    const Point<D> center = task_->centers->PointAt<D>(query);
    uint64_t* __restrict const keys = next_keys();
    double* const distances = next_distances();
    for (size_t rank = 0; rank < count; ++rank) {
      const uint32_t position = position_of(rank);
      distances[rank] = std::sqrt(SquaredDistance(tree.PointAt<D>(position), center));
      keys[rank] = tree.keys[position];
    }
    Append(query, count, position_of);
  }

  std::span<const uint32_t> queries() const { return std::span(queries_).first(size_); }
  std::span<const uint32_t> counts() const { return std::span(counts_).first(size_); }
  std::span<const uint64_t> keys() const { return std::span(keys_).first(total_); }
  std::span<const double> distances() const {
    return std::span(distances_).first(omit_distances_ ? 0 : total_);
  }
  std::span<const double> coordinates() const { return coordinates_; }

 private:
  // Puts the newest row's distances in their unit. Returns how many are within max_distance.
  size_t FinishDistances(size_t count) {
    const std::span<double> row(&distances_[total_], count);
    if (task_->space == Space::kGeographic) SortedChordsToMeters(row);
    if (std::isinf(task_->max_distance)) return count;
    return std::ranges::upper_bound(row, task_->max_distance) - row.begin();
  }

  const NearestTask* task_ = nullptr;
  bool omit_distances_ = false;
  // Rows need no more than their keys and straight-line distances.
  bool is_plain_ = true;
  size_t size_ = 0;
  size_t total_ = 0;
  Buffer<uint32_t> queries_;
  Buffer<uint32_t> counts_;
  Buffer<uint64_t> keys_;
  Buffer<double> distances_;
  Buffer<double> coordinates_;
};

}  // namespace dunlin::internal
