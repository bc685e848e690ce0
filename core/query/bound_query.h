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
// A filter becomes an index of the objects that pass it. Every search and back end then works as
// it does without one, and takes no longer however few pass.
struct BoundQuery {
  // `other` is null unless the centers are the objects of another collection; then it is that
  // collection's tick.
  BoundQuery(std::shared_ptr<const PreparedQuery> asked, std::shared_ptr<const Frame> searched,
             const Frame* other, Workers& workers);

  // Whether the centers are objects of the searched collection, and so must not find themselves.
  bool has_own_centers() const {
    return centers->source() != nullptr && prepared->other() == nullptr;
  }

  std::shared_ptr<const PreparedQuery> prepared;
  std::shared_ptr<const Frame> frame;
  // The frame's objects that meet the query's conditions.
  std::shared_ptr<const ObjectIndex> objects;
  std::shared_ptr<const CenterSet> centers;
};

}  // namespace dunlin::internal
