// Turns the rows of a ResultBatch, which hold keys, into the Matches that a reader sees.
#pragma once

#include <cstdint>
#include <span>

#include "core/exec/plan.h"
#include "core/query/bound_query.h"
#include "core/store/id_dictionary.h"

namespace dunlin::internal {

// What is needed to turn the query numbers and keys of rows into ids.
struct RowContext {
  uint64_t tick = 0;
  // See CenterSet::labels.
  std::span<const uint64_t> labels;
  // For the labels. Null if the centers are plain points.
  const KeyDecoder* centers = nullptr;
  // For the objects found. Null to report only their counts.
  const KeyDecoder* objects = nullptr;
};

// Resets `batch.matches` to the labels, counts and ids of `batch.rows`.
void FillIdColumns(const RowContext& context, ResultBatch& batch);

// Adds to `batch.matches` the distances, coordinates and fields that the query asks for.
void FillOutputColumns(const BoundQuery& bound, ResultBatch& batch);

// The most bytes that one found object adds to a message.
size_t EntryBytes(const BoundQuery& bound);

}  // namespace dunlin::internal
