// Finding the id, time, position and fields among the names of a header.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A column to import as a field. If `type` is unset, it is inferred from the cells.
struct FieldColumnChoice {
  std::string name;
  std::optional<FieldType> type;
  // The column's index, set by FindColumns.
  size_t column = 0;
};

// The columns that the user named. Any that is left empty is looked for under its usual names.
struct ColumnChoice {
  // Longitude and latitude, or any Euclidean axes.
  std::vector<std::string> position;
  Space space = Space::kUnspecified;
  std::string id;
  bool id_may_be_absent = false;
  std::string time;
  // Use row numbers as ids, even if there is an id column.
  bool row_numbers = false;
  // The file is a feed, which needs an id and a time.
  bool is_feed = false;
  // Takes `fields` or, if there are none, every other column that has a name.
  bool with_fields = false;
  std::vector<FieldColumnChoice> fields;
};

// The indexes of the columns that were found.
struct Columns {
  Space space = Space::kUnspecified;
  std::vector<size_t> position;
  std::optional<size_t> id;
  std::optional<size_t> time;
  // Their names have been changed to valid field names where necessary.
  std::vector<FieldColumnChoice> fields;
};

// Case, spaces and punctuation in names do not matter. NOT_FOUND if the position is not there,
// which suggests that `names` are some other row.
absl::StatusOr<Columns> FindColumns(std::span<const std::string> names, const ColumnChoice& choice);

}  // namespace dunlin::internal
