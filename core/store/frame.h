#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>

#include "base/field_list.h"
#include "core/store/field_column.h"
#include "core/store/object_index.h"
#include "core/store/subset_cache.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One closed tick of a collection. It shares with the tick before it all that did not change.
struct Frame {
  CollectionSpec spec;
  uint64_t tick = 0;
  // The last tick, up to this one, in which an object or a field may have changed.
  uint64_t changed_in = 0;
  std::shared_ptr<const ObjectIndex> objects;
  std::map<std::string, std::shared_ptr<const FieldColumn>, std::less<>> fields;
  std::shared_ptr<SubsetCache> subsets = std::make_shared<SubsetCache>();

  CollectionInfo info() const {
    return {.spec = spec, .tick = tick, .object_count = objects->tree().size()};
  }

  // The values of these fields for these objects. The views in `out` point into the frame.
  void CopyFields(std::span<const std::string> names, std::span<const uint32_t> ranks,
                  FieldList& out) const;
  // The most that one object's values of these fields add to a message.
  size_t EncodedFieldBytes(std::span<const std::string> names) const;
};

}  // namespace dunlin::internal
