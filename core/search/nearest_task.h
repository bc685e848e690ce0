#pragma once

#include <cstdint>
#include <limits>

#include "core/index/tree.h"
#include "core/store/frame.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A kNN batch as a join of two trees. A query is a position in `centers`, whose leaves are the
// groups of queries that are searched together.
struct NearestTask {
  // Which object, if any, a query is at and must not find.
  enum class Self { kNone, kSamePosition, kPositionInKey };
  static constexpr uint32_t kNoSelf = UINT32_MAX;

  const ObjectIndex* objects = nullptr;
  const Tree* centers = nullptr;
  Self self = Self::kNone;
  Space space = Space::kEuclidean;
  // No more than there are objects to find, so it may be 0.
  size_t k = 0;
  double max_distance = std::numeric_limits<double>::infinity();
  // The largest squared distance within max_distance.
  double squared_limit = std::numeric_limits<double>::infinity();
  Output output;

  // Searches find a query's own object like any other, and drop it afterwards.
  size_t k_with_self() const { return self == Self::kNone ? k : k + 1; }

  uint32_t SelfOf(uint32_t query) const {
    if (self == Self::kNone) return kNoSelf;
    return self == Self::kSamePosition ? query : static_cast<uint32_t>(centers->keys[query]);
  }
};

}  // namespace dunlin::internal
