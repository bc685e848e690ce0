// The SIMD walk of a k-d tree by a group of nearby queries, compiled once per instruction set.
//
// Down to the twigs, a box is tested with a query in each lane. In a twig, each query that is left
// tests all its leaves with a box in each lane, and scans those that pass with a point in each
// lane: first in 8 bits, then what is left in float32. So it only finds candidates.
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

struct WalkGroup {
  // In many dimensions a walk reads much of the tree, so the more that share it, the less each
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

  // Float32 coordinates, by axis and by query.
  alignas(64) std::array<ByQuery<float>, kMaxAxes> columns{};
  alignas(64) ByQuery<std::array<float, kMaxAxes>> rows{};
  // No point with a greater rough square is in the answer. The walk lowers them.
  alignas(64) ByQuery<float> thresholds{};
  // From Float32Frame::ErrorAt.
  ByQuery<float> errors{};
  // Those that walk. One is dropped if it has more than `max_candidates` that float32 cannot part.
  MemberSet members;

  // The nearest points that make an answer.
  const size_t needed;
  const size_t max_candidates;
  // Query i has counts[i] candidates from i * stride on, in no order.
  const size_t stride;
  ByQuery<uint32_t> counts{};
  Buffer<float> squares;
  Buffer<uint32_t> positions;
  Buffer<float> scratch;
};

// Finds the candidates of the group's members, among which are their nearest. It stops early once
// `cancelled`.
void WalkKdTree(const Tree& tree, const Float32Tree& float32, WalkGroup& group,
                const std::atomic<bool>& cancelled, WorkCounts& work);

}  // namespace dunlin::internal
