// Turns the rows of a ResultBatch, which hold keys, into the Matches that a reader sees.
#pragma once

#include <cstdint>
#include <span>

#include "core/exec/plan.h"
#include "core/store/frame.h"
#include "core/store/id_dictionary.h"

namespace dunlin::internal {

// What is needed to turn the query numbers and keys of rows into ids.
struct RowContext {
  uint64_t tick = 0;
  // See CenterSet::labels.
  std::span<const uint64_t> labels;
  // The dictionary of the centers. Null if the centers are plain points.
  const IdDictionary* centers = nullptr;
  // The dictionary of the objects found. Null to report only their counts.
  const IdDictionary* objects = nullptr;
};

// The ids that have these keys. The result points into `keys` or `names`.
Ids IdsOf(std::span<const uint64_t> keys, const IdDictionary& dictionary,
          Buffer<std::string_view>& names);

// Resets `batch.matches` to the labels, counts and ids of `batch.rows`.
void FillIdColumns(const RowContext& context, ResultBatch& batch);

// Adds to `batch.matches` the distances, coordinates and fields that `output` asks for.
void FillOutputColumns(const Frame& frame, const Output& output, ResultBatch& batch);

// The most bytes that one found object adds to a message.
size_t EntryBytes(const Frame& frame, const Output& output);

}  // namespace dunlin::internal
