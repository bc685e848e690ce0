#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/container/inlined_vector.h"
#include "base/buffer.h"
#include "core/store/segment_list.h"

namespace dunlin::internal {

// Goes through the live objects of a list in id order. The list must outlive it.
class IdOrderCursor {
 public:
  explicit IdOrderCursor(const SegmentList& list)
      : list_(list), next_ranks_(list.views.size()), end_ranks_(RanksFrom(list, SIZE_MAX)) {}

  // The addresses of all live objects. Runs on the threads of the caller's TBB arena.
  static Buffer<Address> All(const SegmentList& list);

  // The addresses of the next `count` objects, or of all that are left.
  Buffer<Address> Next(size_t count);

 private:
  using Ranks = absl::InlinedVector<uint32_t, kUsualSegments>;

  // For each segment, the first rank whose id is not less than the oldest segment's id at `rank`.
  static Ranks RanksFrom(const SegmentList& list, size_t rank);
  // Fills `out`, or as much of it as there are objects left, and returns how much.
  size_t Take(std::span<Address> out);
  template <typename Value>
  size_t TakeOf(std::span<Address> out);

  const SegmentList& list_;
  Ranks next_ranks_;
  Ranks end_ranks_;
};

}  // namespace dunlin::internal
