// The SIMD walk of a k-d tree by a group of nearby queries, compiled once per instruction set.
//
// Down to the leaf groups (see LeafGroup), a node's box is tested with a query in each lane. In a
// leaf group, each remaining query tests all leaves with a box in each lane. It scans the leaves
// that pass with a point in each lane: first in 8 bits, then the surviving points in float32. The
// walk therefore only finds candidates, which the caller must measure in double.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "base/buffer.h"
#include "core/index/float32_tree.h"
#include "core/search/kd/member_set.h"
#include "core/search/kernels.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The queries that walk the tree together, and the candidates found for each.
struct WalkGroup {
  // In many dimensions a walk reads much of the tree, so the more queries share it, the less each
  // waits for memory.
  static constexpr size_t kCapacity = MemberSet::kCapacity;
  template <typename T>
  using ByQuery = std::array<T, kCapacity>;

  // For up to `size` queries, each of which needs `count` points.
  WalkGroup(size_t size, size_t count)
      : needed(count),
        max_candidates(2 * count + 2 * kKdLeafSize),
        stride(max_candidates + kKdLeafSize + kMaxLanes),
        squares(size * stride),
        positions(size * stride),
        scratch(stride) {}

  // The queries' coordinates in the Float32Frame, stored twice: as [axis][query] and as
  // [query][axis].
  alignas(64) std::array<ByQuery<float>, kMaxAxes> columns{};
  alignas(64) ByQuery<std::array<float, kMaxAxes>> rows{};
  // For each query, a float32 squared distance beyond which no point is in its answer. The walk
  // lowers these.
  alignas(64) ByQuery<float> thresholds{};
  // From Float32Frame::ErrorAt.
  ByQuery<float> errors{};
  // The queries that take part. The walk removes a query that has more than `max_candidates`
  // candidates which float32 cannot tell apart.
  MemberSet members;

  // How many nearest points make an answer.
  const size_t needed;
  const size_t max_candidates;
  // Query i has counts[i] candidates from i * stride on, in no order.
  const size_t stride;
  ByQuery<uint32_t> counts{};
  Buffer<float> squares;
  Buffer<uint32_t> positions;
  Buffer<float> scratch;
};

// Finds candidates for each of the group's members, which include its nearest points. Stops early
// once `cancelled` is set.
void WalkKdTree(const Tree& tree, const Float32Tree& float32, WalkGroup& group,
                const std::atomic<bool>& cancelled, WorkCounts& work);

}  // namespace dunlin::internal
