#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "core/search/kernels.h"

namespace dunlin::internal {

// How far a search got through its queries.
struct ResumePoint {
  // The number of queries whose rows are complete.
  size_t finished = 0;
  // The tree position at which the next query resumes. Its hits before this position have been
  // written.
  uint32_t position = 0;
  // The queries were searched again, because a device's rows for them were impossible.
  bool found_device_fault = false;
  // Queries that got no row, and need a later job. If there are any, all count as `finished`.
  std::vector<uint32_t> deferred;
};

// The output of every search: a row of keys, and optionally distances, for each query. The rows are
// stored back to back in shared arrays.
class Rows {
 public:
  Rows() = default;
  Rows(Rows&&) = default;
  Rows& operator=(Rows&&) = default;

  // Removes all rows, and makes room for `capacity` new ones.
  void Reset(size_t capacity, bool with_distances) {
    size_ = 0;
    total_ = 0;
    with_distances_ = with_distances;
    deferred_.clear();
    Release();
    queries_.resize(capacity);
    counts_.resize(capacity);
  }

  // Makes room for this many entries after the last row, plus one vector of padding.
  void Reserve(size_t entries) {
    const size_t needed = total_ + entries + kMaxLanes;
    if (needed > keys_.size()) keys_.resize(std::max(needed, 2 * keys_.size()));
    if (with_distances_ && needed > distances_.size()) distances_.resize(keys_.size());
    first_key_ = keys_.data();
    first_distance_ = distances_.data();
  }
  // In place of Reserve, right after Reset: keeps the rows in someone else's arrays.
  void Borrow(std::shared_ptr<uint64_t> keys, std::shared_ptr<double> distances) {
    first_key_ = keys.get();
    first_distance_ = distances.get();
    borrowed_ = {std::move(keys), std::move(distances)};
  }
  // Gives those arrays back. Only Reset may follow.
  void Release() {
    borrowed_ = {};
    first_key_ = keys_.data();
    first_distance_ = distances_.data();
  }

  // Where the next row's entries go.
  uint64_t* next_keys() { return first_key_ + total_; }
  double* next_distances() { return first_distance_ + total_; }

  // Makes the `count` entries written at next_keys() and next_distances() the row of `query`.
  void Append(uint32_t query, size_t count) {
    AppendCount(query, count);
    total_ += count;
  }
  // Like Append, for consecutive rows of `count` entries each.
  void AppendEach(std::span<const uint32_t> queries, size_t count) {
    for (size_t i = 0; i < queries.size(); ++i) {
      queries_[size_ + i] = queries[i];
      counts_[size_ + i] = static_cast<uint32_t>(count);
    }
    size_ += queries.size();
    total_ += queries.size() * count;
  }
  // Appends a row that has a count but no entries, for queries that only count.
  void AppendCount(uint32_t query, size_t count) {
    queries_[size_] = query;
    counts_[size_++] = static_cast<uint32_t>(count);
  }

  // Notes that `query` gets no row, because the job's turn is over.
  void Defer(uint32_t query) { deferred_.push_back(query); }
  std::vector<uint32_t> TakeDeferred() { return std::move(deferred_); }

  // Removes all rows, and calls `rewrite(query, keys, distances)` with each. The callback may
  // append that row again, or a part of it, in place: next_keys() is never past `keys`.
  template <typename Rewrite>
  void RewriteEach(Rewrite rewrite) {
    const size_t size = size_;
    size_ = 0;
    total_ = 0;
    for (size_t row = 0, first = 0; row < size; ++row) {
      const size_t count = counts_[row];
      rewrite(queries_[row], std::span(first_key_ + first, count),
              with_distances_ ? std::span(first_distance_ + first, count) : std::span<double>());
      first += count;
    }
  }

  std::span<const uint32_t> queries() const { return std::span(queries_).first(size_); }
  std::span<const uint32_t> counts() const { return std::span(counts_).first(size_); }
  std::span<const uint64_t> keys() const { return {first_key_, total_}; }
  std::span<double> distances() { return {first_distance_, with_distances_ ? total_ : 0}; }

 private:
  bool with_distances_ = false;
  size_t size_ = 0;
  size_t total_ = 0;
  Buffer<uint32_t> queries_;
  Buffer<uint32_t> counts_;
  std::vector<uint32_t> deferred_;
  Buffer<uint64_t> keys_;
  Buffer<double> distances_;
  std::array<std::shared_ptr<void>, 2> borrowed_;
  // In `keys_` and `distances_`, or in `borrowed_`.
  uint64_t* first_key_ = nullptr;
  double* first_distance_ = nullptr;
};

}  // namespace dunlin::internal
