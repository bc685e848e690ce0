#pragma once

#include <cstdint>
#include <memory>

#include "core/store/object_set.h"
#include "core/store/query_observer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One closed tick of a collection. It is immutable, and shares whatever did not change with the
// frame before it.
struct Frame {
  // What all frames of a collection share.
  struct Shared {
    const CollectionSpec spec;
    mutable ObserverSlot observer;
  };

  CollectionInfo info() const {
    return {.spec = spec, .tick = tick, .object_count = object_count()};
  }
  size_t object_count() const { return objects->size(); }

  std::shared_ptr<const Shared> shared;
  const CollectionSpec& spec = shared->spec;
  uint64_t tick = 0;
  // The last tick, up to this one, in which an object or a field may have changed.
  uint64_t changed_in = 0;
  std::shared_ptr<const ObjectSet> objects;
};

}  // namespace dunlin::internal
