#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"

namespace dunlin::internal {

// Finds the objects of one segment that expire in a tick, without scanning the others. It is a
// heap of small blocks of objects, ordered by the tick in which a block's next object expires.
class ExpiryQueue {
 public:
  // Calls `visit` with the rank of each object that has had no update for `lifetime` ticks at
  // `tick`, and was not visited by an earlier call. All calls pass the same `updated_in`, which is
  // as in ReportTimes, and the same `lifetime`.
  void TakeDue(std::span<const uint32_t> updated_in, uint32_t lifetime, uint64_t tick,
               absl::FunctionRef<void(uint32_t rank)> visit);

 private:
  struct Block {
    // Signed, since a restored object may have been idle for more ticks than have passed.
    int64_t due;
    uint32_t first;
  };

  bool is_built_ = false;
  std::vector<Block> heap_;
};

}  // namespace dunlin::internal
