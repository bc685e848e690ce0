#pragma once

#include <cstdint>
#include <limits>
#include <span>

#include "core/index/tree.h"
#include "dunlin/types.h"

namespace dunlin::internal {

class Float32Tree;

// A kNN batch as a join of two trees. A query is a position in `centers`, whose leaves are the
// groups of queries that are searched together. Its row holds straight-line distances, and may run
// a little past the limit.
struct NearestTask {
  // Which object, if any, a query is at and must not find.
  enum class Self { kNone, kSamePosition, kListed };
  static constexpr uint32_t kNoSelf = UINT32_MAX;

  const Tree* objects = nullptr;
  const Tree* centers = nullptr;
  // Of `objects`, if that is a k-d tree and the batch repays it.
  const Float32Tree* float32 = nullptr;
  Self self = Self::kNone;
  // For kListed, that object's position by query.
  std::span<const uint32_t> selves;
  Space space = Space::kEuclidean;
  // No more than there are objects to find, so it may be 0.
  size_t k = 0;
  // The largest squared distance within max_distance.
  double squared_limit = std::numeric_limits<double>::infinity();

  // Searches find a query's own object like any other, and drop it afterwards.
  size_t k_with_self() const { return self == Self::kNone ? k : k + 1; }

  uint32_t SelfOf(uint32_t query) const {
    if (self == Self::kNone) return kNoSelf;
    return self == Self::kSamePosition ? query : selves[query];
  }
};

}  // namespace dunlin::internal
