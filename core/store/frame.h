#pragma once

#include <cstdint>
#include <memory>

#include "core/store/field_column.h"
#include "core/store/object_index.h"
#include "core/store/subset_cache.h"
#include "core/store/trail.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One closed tick of a collection. It shares with the tick before it all that did not change.
struct Frame {
  CollectionSpec spec;
  uint64_t tick = 0;
  // The last tick, up to this one, in which an object or a field may have changed.
  uint64_t changed_in = 0;
  std::shared_ptr<const ObjectIndex> objects;
  FieldColumns fields;
  std::shared_ptr<SubsetCache> subsets = std::make_shared<SubsetCache>();
  // The same in all ticks.
  std::shared_ptr<Trail> trail = std::make_shared<Trail>();

  size_t object_count() const { return objects->tree().size(); }
  CollectionInfo info() const {
    return {.spec = spec, .tick = tick, .object_count = object_count()};
  }
};

}  // namespace dunlin::internal
