#pragma once

#include <memory>

#include "core/exec/workers.h"
#include "core/query/center_set.h"
#include "core/query/prepared_query.h"
#include "core/store/frame.h"

namespace dunlin::internal {

// A prepared query bound to one tick: the centers to search from, and the objects that may be
// found.
//
// A large batch searches one flat index, with the batch kernels. Its filter becomes an index of the
// objects that pass, so every search and back end works as it does without one. A few queries
// search the tick's segments as they are, and so need no index of all objects.
struct BoundQuery {
  // Up to this many queries never cause an index to be built in advance.
  static constexpr size_t kFewQueries = 16;

  // `other` is null unless the centers are the objects of another collection; then it is that
  // collection's tick.
  BoundQuery(std::shared_ptr<const PreparedQuery> asked, std::shared_ptr<const Frame> tick,
             const Frame* other, Workers& workers);

  // Whether the centers are objects of the searched collection, and so must not find themselves.
  bool has_own_centers() const {
    return centers->source() != nullptr && prepared->other() == nullptr;
  }

  std::shared_ptr<const PreparedQuery> prepared;
  std::shared_ptr<const Frame> frame;
  // The frame's segments or its flat copy. The keys in the answer refer to this list.
  std::shared_ptr<const SegmentList> searched;
  // The objects that meet the query's conditions, or null if the segments are to be searched.
  std::shared_ptr<const ObjectIndex> objects;
  std::shared_ptr<const CenterSet> centers;
};

}  // namespace dunlin::internal
