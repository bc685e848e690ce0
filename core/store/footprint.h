// Estimates of the memory that a collection takes at its peak, which is while a tick closes.
#pragma once

#include <cstdint>

#include "dunlin/types.h"

namespace dunlin::internal {

// Some ids, or some texts of a field.
struct Tally {
  uint64_t count = 0;
  uint64_t text_bytes = 0;
};

struct Footprint {
  uint64_t objects = 0;
  uint64_t bytes = 0;

  Footprint operator+(const Footprint& other) const {
    return {objects + other.objects, bytes + other.bytes};
  }
  Footprint operator-(const Footprint& other) const {
    return {objects - other.objects, bytes - other.bytes};
  }
};

Footprint FootprintOfObjects(const CollectionSpec& spec, const Tally& ids);
Footprint FootprintOfTexts(const Tally& texts);
// What a batch adds if all its ids and texts are new.
Footprint MostGrowth(const CollectionSpec& spec, const Batch& batch);

}  // namespace dunlin::internal
