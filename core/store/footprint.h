// Estimates of a collection's peak memory use, which it reaches while a tick closes.
#pragma once

#include <cstdint>

#include "dunlin/types.h"

namespace dunlin::internal {

// The size of a set of ids, or of a field's texts.
struct IdTotals {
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

Footprint FootprintOfObjects(const CollectionSpec& spec, const IdTotals& ids);
Footprint FootprintOfTexts(const IdTotals& texts);
// An upper bound on what `batch` adds to the footprint: it assumes that all ids and texts are new.
Footprint MaxGrowth(const CollectionSpec& spec, const Batch& batch);

}  // namespace dunlin::internal
