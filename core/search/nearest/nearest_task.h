#pragma once

#include <cstdint>
#include <limits>
#include <span>

#include "core/index/tree.h"
#include "dunlin/types.h"

namespace dunlin::internal {

class Float32Tree;

// A kNN batch as a join of two trees. A query is a position in `centers`, whose leaves are the
// groups of queries that are searched together. A query's row holds straight-line distances, and
// may include points slightly beyond `squared_limit`, which the caller removes.
struct NearestTask {
  // How to find a query's own object, which its row must exclude: there is none, it has the query's
  // position, or `selves` lists it.
  enum class Self { kNone, kSamePosition, kListed };
  static constexpr uint32_t kNoSelf = UINT32_MAX;

  const Tree* objects = nullptr;
  const Tree* centers = nullptr;
  // The float32 copy of `objects`. Null unless that is a k-d tree with enough queries to repay
  // making the copy.
  const Float32Tree* float32 = nullptr;
  Self self = Self::kNone;
  // For kListed, the position in `objects` of each query's own object, or kNoSelf.
  std::span<const uint32_t> selves;
  Space space = Space::kEuclidean;
  // At most the number of objects that a query can find, so it may be 0.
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
