#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <span>

#include "core/geometry/sphere.h"
#include "core/search/nearest_task.h"
#include "core/support/buffer.h"

namespace dunlin::internal {

// Rows of an answer, as columns. Every path of the search ends here, so this is the one place
// where reported distances are computed.
class Rows {
 public:
  // Starts over, with room for `capacity` rows of `task`, which must outlive the calls to Append.
  void Reset(const NearestTask& task, size_t capacity) {
    task_ = &task;
    omit_distances_ = task.output.omit_distances;
    total_ = 0;
    queries_.clear();
    counts_.clear();
    coordinates_.clear();
    // Measure may write one past a row.
    keys_.resize(capacity * task.k + 1);
    distances_.resize(capacity * task.k + 1);
  }

  // Adds the row of `query`: the objects at `position_of(0)` to `position_of(count - 1)`, which are
  // in order, up to the task's max_distance.
  template <size_t D, typename PositionOf>
  void Append(uint32_t query, const Point<D>& center, size_t count, PositionOf position_of) {
    Measure(center, count, position_of);
    count = FinishDistances(count);
    if (task_->output.with_coordinates) {
      for (size_t i = 0; i < count; ++i) task_->objects->AppendPoint(position_of(i), coordinates_);
    }
    queries_.push_back(query);
    counts_.push_back(static_cast<uint32_t>(count));
    total_ += count;
  }

  std::span<const uint32_t> queries() const { return queries_; }
  std::span<const uint32_t> counts() const { return counts_; }
  std::span<const uint64_t> keys() const { return std::span(keys_).first(total_); }
  std::span<const double> distances() const {
    return std::span(distances_).first(omit_distances_ ? 0 : total_);
  }
  std::span<const double> coordinates() const { return coordinates_; }

 private:
  // Writes keys and straight-line distances, two at a time. The square root sets the pace, and at
  // this width it hides the loads; wider vectors would need gather instructions, which were slower
  // on a Skylake Xeon.
  template <size_t D, typename PositionOf>
  void Measure(const Point<D> center, size_t count, PositionOf position_of) {
    using Pair = double __attribute__((vector_size(2 * sizeof(double))));
    const Tree& tree = task_->objects->tree();
    const uint64_t* const all_keys = tree.keys.data();
    std::array<const double*, D> columns;
    for (size_t axis = 0; axis < D; ++axis) columns[axis] = tree.column(axis);
    uint64_t* const keys = &keys_[total_];
    double* const distances = &distances_[total_];

    const auto measure_pair = [&](size_t at, size_t first, size_t second) {
      Pair sum{};
      for (size_t axis = 0; axis < D; ++axis) {
        const Pair difference = Pair{columns[axis][first], columns[axis][second]} - center[axis];
        sum = axis == 0 ? difference * difference : sum + difference * difference;
      }
      keys[at] = all_keys[first];
      keys[at + 1] = all_keys[second];
      const Pair root = {std::sqrt(sum[0]), std::sqrt(sum[1])};
      std::memcpy(distances + at, &root, sizeof(root));
    };
    size_t at = 0;
    for (; at + 1 < count; at += 2) measure_pair(at, position_of(at), position_of(at + 1));
    if (at < count) measure_pair(at, position_of(at), position_of(at));
  }

  // Puts the newest row's distances in their unit. Returns how many are within max_distance.
  size_t FinishDistances(size_t count) {
    const std::span<double> row(&distances_[total_], count);
    if (task_->space == Space::kGeographic) SortedChordsToMeters(row);
    if (std::isinf(task_->max_distance)) return count;
    return std::ranges::upper_bound(row, task_->max_distance) - row.begin();
  }

  const NearestTask* task_ = nullptr;
  bool omit_distances_ = false;
  size_t total_ = 0;
  Buffer<uint32_t> queries_;
  Buffer<uint32_t> counts_;
  Buffer<uint64_t> keys_;
  Buffer<double> distances_;
  Buffer<double> coordinates_;
};

}  // namespace dunlin::internal
