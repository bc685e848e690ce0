// The interface between a query and the threads that run it: a Plan is cut into Jobs, and each Job
// fills a Chunk.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/exec/device.h"
#include "core/exec/device_copy.h"
#include "core/model/field_list.h"
#include "core/search/rows.h"
#include "core/search/work_counts.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A chunk, encoded as one message, takes about this much. Larger ones no longer fit a core's cache
// between the search and the socket.
inline constexpr size_t kChunkBytes = size_t{1} << 20;

// Result rows in the form that a reader gets. `matches` points into the other members, which own
// the memory.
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

// One piece of a streamed answer. Chunks are reused, to keep their buffers.
struct Chunk {
  ResultBatch found;
  // The objects that left the answer. Only for a watch that reports changes.
  ResultBatch left;
  WorkCounts work;
};

// The input for one chunk: queries to search, or rows that the device has already found.
struct Job {
  // Counts from 0 within its plan.
  size_t number = 0;
  // Row numbers of `answered` if that is set, and otherwise queries of the plan.
  std::vector<Range> queries;
  std::shared_ptr<const DeviceRows> answered;
  // The first query resumes at this tree position. An earlier job delivered its hits before it.
  uint32_t resume_at = 0;
};

// The work of answering one request. Any threads may compute its rows, in any order.
class Plan {
 public:
  struct Shape {
    // The number of rows, which is one per query.
    size_t rows = 0;
    // The expected entries per row. At least 1 if the plan can use the device.
    size_t row_length = 0;
    size_t rows_per_chunk = 1;
    // Jobs 0 to min_chunks - 1 must be filled, even with no rows.
    size_t min_chunks = 1;
    // Of the searched tree. Null if the device cannot answer the plan.
    DeviceCopy* device_copy = nullptr;
    // Whether the device is asked for finished rows. See DeviceBatch.
    bool is_finished_on_device = false;
    // Whether computing the whole answer takes only about as long as handing it to a worker.
    bool is_small = false;
    // The key under which measured speeds are saved. Plans that cost about the same per row have
    // the same kind.
    uint64_t kind = 0;
  };

  virtual ~Plan() = default;

  virtual Shape shape() const = 0;
  // The ranges of queries, in order. Their sizes add up to Shape::rows.
  virtual std::span<const Range> queries() const = 0;
  // Computes the job's rows into `chunk`. Returns where it stopped, which is before the job's end
  // if the chunk is full or the job has had its turn. The views in `chunk` may point into the plan.
  // Once `cancelled` is set, rows may be left out.
  virtual ResumePoint Fill(const Job& job, const std::atomic<bool>& cancelled,
                           Chunk& chunk) const = 0;

  // The next two are called only if the plan can use the device.

  // How sparse the objects around a query are. Queries with smaller values suit the device better.
  virtual double SparsenessAt(uint32_t query) const = 0;
  // The device has its copy by now.
  virtual absl::Status SearchOnDevice(const DeviceBatch& batch) const = 0;
};

}  // namespace dunlin::internal
