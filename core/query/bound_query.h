#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "core/exec/workers.h"
#include "core/query/center_set.h"
#include "core/query/prepared_query.h"
#include "core/store/catalog.h"
#include "core/store/frame.h"

namespace dunlin::internal {

// A question as asked of one tick: who may be found, and from where.
//
// A filter becomes an index of the objects that pass it. Every search and back end then works as
// it does without one, and takes no longer however few pass.
struct BoundQuery {
  // `other` is the tick of the question's other collection, if it has one.
  BoundQuery(std::shared_ptr<const PreparedQuery> asked, std::shared_ptr<const Frame> searched,
             const Frame* other, Workers& workers);

  // Whether the centers are objects of the searched collection, and so must not find themselves.
  bool has_own_centers() const {
    return centers->source() != nullptr && prepared->other() == nullptr;
  }

  std::shared_ptr<const PreparedQuery> prepared;
  std::shared_ptr<const Frame> frame;
  // Those of the frame that meet the question's conditions.
  std::shared_ptr<const ObjectIndex> objects;
  std::shared_ptr<const CenterSet> centers;
};

// The ticks of the question's other collection, or null if it has none. Checks what the question
// says of it.
absl::StatusOr<std::shared_ptr<Timeline>> FindOther(const Catalog& catalog,
                                                    const CollectionSpec& searched,
                                                    const PreparedQuery& prepared);

// Where a request names that collection.
std::string PlaceOfOther(const PreparedQuery& prepared);

}  // namespace dunlin::internal
