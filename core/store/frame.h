#pragma once

#include <cstdint>
#include <memory>

#include "core/store/field_column.h"
#include "core/store/object_index.h"
#include "core/store/query_observer.h"
#include "core/store/subset_cache.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One closed tick of a collection: its objects, their index and their fields. It is immutable, and
// shares whatever did not change with the frame before it.
struct Frame {
  CollectionSpec spec;
  uint64_t tick = 0;
  // The last tick, up to this one, in which an object or a field may have changed.
  uint64_t changed_in = 0;
  std::shared_ptr<const ObjectIndex> objects;
  FieldColumns fields;
  std::shared_ptr<SubsetCache> subsets = std::make_shared<SubsetCache>();
  // Shared by all ticks of the collection.
  std::shared_ptr<ObserverSlot> observer = std::make_shared<ObserverSlot>();

  size_t object_count() const { return objects->tree().size(); }
  CollectionInfo info() const {
    return {.spec = spec, .tick = tick, .object_count = object_count()};
  }
};

}  // namespace dunlin::internal
