#pragma once

#include <atomic>
#include <cstddef>

#include "base/id_list.h"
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

// An answer divided into chunks that any threads may compute, in any order.
class Plan {
 public:
  virtual ~Plan() = default;

  // At least 1.
  virtual size_t chunk_count() const = 0;
  // Whether the whole answer takes about as long as handing it to a worker would.
  virtual bool is_small() const = 0;
  // The views in `chunk` may point into the plan. Once `cancelled`, rows may be left out.
  virtual void Fill(size_t index, const std::atomic<bool>& cancelled, Chunk& chunk) const = 0;
};

}  // namespace dunlin::internal
