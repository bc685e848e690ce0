#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "core/search/range/shapes.h"
#include "core/search/range/within_task.h"
#include "core/search/rows.h"

namespace dunlin::internal {

// Writes the rows of range queries piece by piece, within the task's limits on the size of a row
// and of a chunk.
template <size_t D>
class RowWriter {
 public:
  RowWriter(const WithinTask& task, size_t queries, Rows& rows)
      : task_(task), scanner_(*task.objects), rows_(rows) {
    rows.Reset(queries, task.with_distances);
  }

  Scanner<D>& scanner() { return scanner_; }
  bool is_full() const { return stopped_at_ || rows_.keys().size() >= task_.chunk_entries; }
  bool has_rows() const { return finished_ != 0; }

  // Adds to the current row the hits that `scan(Hits)` writes for the points in `range`. Add and
  // Take return false if the row has reached its limit and must be interrupted.
  template <typename Scan>
  bool Add(Range range, Scan scan) {
    if (written() >= task_.row_entries) return StopAt(range.begin);
    count_ += scan(RoomFor(range.size()));
    return true;
  }

  // Adds all points of `range`, untested.
  template <typename Shape>
  bool Take(const Shape& shape, Range range) {
    if (task_.count_only) {
      count_ += range.size();
      return true;
    }
    const size_t room = task_.row_entries - std::min(count_, task_.row_entries);
    const Range taken{range.begin,
                      range.begin + static_cast<uint32_t>(std::min<size_t>(range.size(), room))};
    const Hits hits = RoomFor(taken.size());
    std::copy_n(scanner_.points.keys + taken.begin, taken.size(), hits.keys);
    if constexpr (requires { shape.center; }) {
      if (hits.distances != nullptr) {
        scanner_.kernels.square_distances(scanner_.points, taken, shape.center, hits.distances);
      }
    }
    count_ += taken.size();
    return taken.end == range.end || StopAt(taken.end);
  }

  void EndRow(uint32_t query) {
    if (task_.with_distances) scanner_.kernels.take_roots({rows_.next_distances(), count_});
    AddRow(query, std::exchange(count_, 0));
  }

  // Makes room for this many entries, and returns where they go. Entries from Add and Take hold
  // squared distances until EndRow.
  Hits RoomFor(size_t entries) {
    rows_.Reserve(written() + entries);
    return {.keys = rows_.next_keys() + written(),
            .distances = task_.with_distances ? rows_.next_distances() + written() : nullptr};
  }
  // Makes the next `count` entries, as they are, the row of `query`.
  void AddRow(uint32_t query, size_t count) {
    task_.count_only ? rows_.AppendCount(query, count) : rows_.Append(query, count);
    if (!stopped_at_) ++finished_;
  }
  // Counts a query as finished without writing a row, because another job answers it.
  void SkipRow() { ++finished_; }

  ResumePoint Finish() const {
    return {.finished = finished_, .position = stopped_at_.value_or(0)};
  }

 private:
  size_t written() const { return task_.count_only ? 0 : count_; }

  bool StopAt(uint32_t position) {
    stopped_at_ = position;
    return false;
  }

  const WithinTask& task_;
  Scanner<D> scanner_;
  Rows& rows_;
  // The number of hits in the current row.
  size_t count_ = 0;
  size_t finished_ = 0;
  std::optional<uint32_t> stopped_at_;
};

}  // namespace dunlin::internal
