// Cutting bulk input into pieces that each fit in a request.
#pragma once

#include <cstddef>
#include <vector>

#include "dunlin/types.h"
#include "proto/convert.h"

namespace dunlin::internal {

// What a request's columns may take, with room for its other fields.
inline constexpr size_t kMaxColumnBytes = kMaxRequestBytes - 4096;

// At least what the columns take on the wire.
size_t WireBytes(const Ids& ids);
size_t WireBytes(const Batch& batch);
size_t WireBytes(const Centers& centers);

// One or more consecutive pieces, each of at most `max_bytes`.
std::vector<Ids> CutIds(const Ids& ids, size_t max_bytes, size_t extra_bytes_each = 0);
// Applied in order, the pieces of a valid batch do what it does.
std::vector<Batch> CutBatch(const Batch& batch, size_t max_bytes);
// Points or Members.
std::vector<Centers> CutCenters(const Centers& centers, size_t dimensions, size_t max_bytes);

}  // namespace dunlin::internal
