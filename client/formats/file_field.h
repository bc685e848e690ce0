#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/records.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Collects a column of a file as a field. Unless the user chose its type, it is a number field if
// it has at least one number and every cell fits in a number column, and otherwise a text field.
class FileField {
 public:
  FileField(FieldColumnChoice choice, bool decimal_comma)
      : choice_(std::move(choice)), decimal_comma_(decimal_comma) {}

  // An error does not name the file, line or column; the caller adds those.
  absl::Status Add(const Cell& cell);
  // Call after the last cell, to decide the type. Returns a note for the user, or "".
  std::string Finish();

  const std::string& name() const { return choice_.name; }
  // type() and view() are valid only after Finish.
  FieldType type() const { return *choice_.type; }
  Field view() const { return {.name = choice_.name, .numbers = numbers_, .texts = views_}; }

 private:
  FieldColumnChoice choice_;
  bool decimal_comma_;
  size_t numbers_seen_ = 0;
  // The first cell that does not fit in a number column.
  std::string first_text_;
  std::vector<std::string> texts_;
  std::vector<std::string_view> views_;
  std::vector<double> numbers_;
};

}  // namespace dunlin::internal
