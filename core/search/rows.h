#pragma once

#include <cstdint>
#include <span>

#include "core/search/kernels.h"
#include "core/search/nearest_task.h"
#include "core/support/buffer.h"

namespace dunlin::internal {

// Rows of an answer, as columns. Every path of the search ends here, so this is the one place
// where reported distances are computed.
class Rows {
 public:
  // Starts over, with room for `capacity` rows of `task`, which must outlive the calls to Append.
  void Reset(const NearestTask& task, size_t capacity);

  // Adds the row of `query`: the objects at `positions`, which are in order and followed by
  // kMaxLanes spare elements, up to the task's max_distance.
  void Append(uint32_t query, const double* center, std::span<const uint32_t> positions);

  std::span<const uint32_t> queries() const { return queries_; }
  std::span<const uint32_t> counts() const { return counts_; }
  std::span<const uint64_t> keys() const { return std::span(keys_).first(total_); }
  std::span<const double> distances() const {
    return std::span(distances_).first(omit_distances_ ? 0 : total_);
  }
  std::span<const double> coordinates() const { return coordinates_; }

 private:
  const NearestTask* task_ = nullptr;
  const Kernels* kernels_ = nullptr;
  bool omit_distances_ = false;
  size_t total_ = 0;
  Buffer<uint32_t> queries_;
  Buffer<uint32_t> counts_;
  Buffer<uint64_t> keys_;
  Buffer<double> distances_;
  Buffer<double> coordinates_;
};

}  // namespace dunlin::internal
