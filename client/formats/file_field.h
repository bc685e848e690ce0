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

// A column of a file as a field. Unless its type was chosen, it holds numbers if it has any and
// all its cells fit among them.
class FileField {
 public:
  FileField(FieldColumnChoice choice, bool decimal_comma)
      : choice_(std::move(choice)), decimal_comma_(decimal_comma) {}

  // The error names no place.
  absl::Status Add(const Cell& cell);
  // After the last cell. Returns a note for the user, or "".
  std::string Settle();

  const std::string& name() const { return choice_.name; }
  // The rest are for after that.
  FieldType type() const { return *choice_.type; }
  Field view() const { return {.name = choice_.name, .numbers = numbers_, .texts = views_}; }

 private:
  FieldColumnChoice choice_;
  bool decimal_comma_;
  size_t numbers_seen_ = 0;
  // That does not fit among numbers.
  std::string first_text_;
  std::vector<std::string> texts_;
  std::vector<std::string_view> views_;
  std::vector<double> numbers_;
};

}  // namespace dunlin::internal
