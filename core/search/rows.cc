#include "core/search/rows.h"

#include <algorithm>
#include <cmath>

#include "core/geometry/sphere.h"

namespace dunlin::internal {

void Rows::Reset(const NearestTask& task, size_t capacity) {
  task_ = &task;
  kernels_ = &KernelsFor(task.centers->dimensions);
  omit_distances_ = task.output.omit_distances;
  total_ = 0;
  queries_.clear();
  queries_.reserve(capacity);
  counts_.clear();
  counts_.reserve(capacity);
  keys_.resize(capacity * task.k + kMaxLanes);
  distances_.resize(capacity * task.k + kMaxLanes);
  coordinates_.clear();
}

void Rows::Append(uint32_t query, const double* center, std::span<const uint32_t> positions) {
  const bool limited = std::isfinite(task_->max_distance);
  double* const distances = limited || !omit_distances_ ? &distances_[total_] : nullptr;
  kernels_->measure(task_->objects->tree(), center, positions, &keys_[total_], distances);
  size_t count = positions.size();
  if (distances != nullptr && task_->space == Space::kGeographic) {
    SortedChordsToMeters({distances, count});
  }
  if (limited) {
    count = std::upper_bound(distances, distances + count, task_->max_distance) - distances;
  }
  if (task_->output.with_coordinates) {
    task_->objects->AppendCoordinates(positions.first(count), coordinates_);
  }
  queries_.push_back(query);
  counts_.push_back(static_cast<uint32_t>(count));
  total_ += count;
}

}  // namespace dunlin::internal
