#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <vector>

#include "base/id_list.h"
#include "core/schedule/device.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"
#include "core/support/buffer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A chunk, encoded as one message, takes about this much at most. Larger ones no longer fit a
// core's cache between the search and the socket.
inline constexpr size_t kChunkBytes = size_t{1} << 20;

// What an id adds to a message, given the longest name among its kind, or 0 for numbers.
inline size_t EncodedIdBytes(size_t longest_name) {
  return longest_name == 0 ? sizeof(uint64_t) : longest_name + 3;
}

// A piece of an answer, and the memory behind it. Reused from piece to piece.
struct Chunk {
  Matches matches;
  WorkCounts work;

  Rows rows;
  Buffer<uint32_t> query_indexes;
  IdList query_ids;
  Buffer<std::string_view> names;
};

// The makings of one chunk: queries to search, or rows that the device has found.
struct Job {
  // Counts from 0 within its plan.
  size_t number = 0;
  std::vector<Range> queries;
  std::shared_ptr<const DeviceRows> answered;
  // Of `answered`.
  Range rows;
};

// An answer whose rows any threads may compute, in any order.
class Plan {
 public:
  struct Shape {
    // One per query.
    size_t rows = 0;
    size_t row_length = 0;
    size_t rows_per_chunk = 1;
    // Jobs 0 to min_chunks - 1 must be filled, even with no rows.
    size_t min_chunks = 1;
    bool can_use_device = false;
    // The same for plans that cost about the same per row.
    uint64_t kind = 0;
  };

  virtual ~Plan() = default;

  virtual Shape shape() const = 0;
  // Whether the whole answer takes about as long as handing it to a worker would.
  virtual bool is_small() const = 0;
  // The views in `chunk` may point into the plan. Once `cancelled`, rows may be left out.
  virtual void Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const = 0;

  // The next two are called only if the plan can use the device.

  // Grows with the distance between the objects around a query.
  virtual double SparsenessAt(uint32_t query) const = 0;
  // As DeviceIndex::Search.
  virtual absl::Status SearchOnDevice(const std::atomic<bool>& cancelled, DeviceRows& rows,
                                      DeviceWork& work) const = 0;
};

}  // namespace dunlin::internal
