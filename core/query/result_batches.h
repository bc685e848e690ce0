// Turns the keys of a sheet's rows into what its reader sees.
#pragma once

#include <cstdint>
#include <span>

#include "core/exec/plan.h"
#include "core/store/frame.h"
#include "core/store/id_dictionary.h"

namespace dunlin::internal {

// What the queries and the keys of some rows stand for.
struct RowContext {
  uint64_t tick = 0;
  // As CenterSet::labels.
  std::span<const uint64_t> labels;
  // Of the centers. Null if they are no objects.
  const IdDictionary* centers = nullptr;
  // Of the objects found. Null to show only how many there are.
  const IdDictionary* objects = nullptr;
};

// The ids with these keys. `names` is storage for them.
Ids IdsOf(std::span<const uint64_t> keys, const IdDictionary& dictionary,
          Buffer<std::string_view>& names);

// Starts `sheet.matches` over with the labels, counts and ids of its rows.
void ShowIds(const RowContext& context, ResultBatch& batch);

// Adds the other columns that `output` asks for.
void ShowDetails(const Frame& frame, const Output& output, ResultBatch& batch);

// The most that one object found adds to a message.
size_t EntryBytes(const Frame& frame, const Output& output);

}  // namespace dunlin::internal
