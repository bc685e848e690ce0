#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/exec/device.h"
#include "core/model/field_list.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A chunk, encoded as one message, takes about this much. Larger ones no longer fit a core's cache
// between the search and the socket.
inline constexpr size_t kChunkBytes = size_t{1} << 20;

// Some rows as a reader gets them, and the memory behind that.
struct ResultBatch {
  Matches matches;

  Rows rows;
  Buffer<uint32_t> query_indexes;
  Buffer<uint64_t> query_keys;
  Buffer<std::string_view> query_names;
  Buffer<std::string_view> names;
  Buffer<double> coordinates;
  FieldList fields;
};

// A piece of an answer. Reused from piece to piece.
struct Chunk {
  ResultBatch found;
  // Only for a standing query that reports changes.
  ResultBatch left;
  WorkCounts work;
};

// The makings of one chunk: queries to search, or rows that the device has found.
struct Job {
  // Counts from 0 within its plan.
  size_t number = 0;
  // Of `answered` if there is one, and otherwise of the plan.
  std::vector<Range> queries;
  std::shared_ptr<const DeviceRows> answered;
  // The first query has had its hits before this position.
  uint32_t resume_at = 0;
};

// An answer whose rows any threads may compute, in any order.
class Plan {
 public:
  struct Shape {
    // One per query.
    size_t rows = 0;
    // On average, and at least 1 if it can use the device.
    size_t row_length = 0;
    size_t rows_per_chunk = 1;
    // Jobs 0 to min_chunks - 1 must be filled, even with no rows.
    size_t min_chunks = 1;
    bool can_use_device = false;
    // The whole answer takes about as long as handing it to a worker would.
    bool is_small = false;
    // The same for plans that cost about the same per row.
    uint64_t kind = 0;
  };

  virtual ~Plan() = default;

  virtual Shape shape() const = 0;
  // In order. Together they are as many as the shape has rows.
  virtual std::span<const Range> queries() const = 0;
  // Returns where it stopped, which is before the job's end if the chunk is full. The views in
  // `chunk` may point into the plan. Once `cancelled`, rows may be left out.
  virtual ResumePoint Fill(const Job& job, const std::atomic<bool>& cancelled,
                           Chunk& chunk) const = 0;

  // The next two are called only if the plan can use the device.

  // Is less for a query that suits the device better: one with more objects around it.
  virtual double SparsenessAt(uint32_t query) const = 0;
  // Answers `rows.queries`, in about `max_bytes` if its rows are as long as the shape says. After
  // an error or a cancellation, nothing in `rows` is valid.
  virtual absl::Status SearchOnDevice(size_t max_bytes, const std::atomic<bool>& cancelled,
                                      DeviceRows& rows, DeviceWork& work) const = 0;
};

}  // namespace dunlin::internal
