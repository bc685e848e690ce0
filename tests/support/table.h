// Copies of answers, in a form that can be compared.
#pragma once

#include <compare>
#include <cstdint>
#include <ostream>
#include <string>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

struct OwnedId {
  uint64_t number = 0;
  std::string name;

  static OwnedId Of(const Id& id) { return {.number = id.number, .name = std::string(id.name)}; }
  Id view() const { return {.number = number, .name = name}; }
  auto operator<=>(const OwnedId&) const = default;
};

// A copy of a Row. Doubles are kept as bits, so that equality is exact.
struct OwnedRow {
  size_t query_index = 0;
  OwnedId query_id;
  bool missing = false;
  size_t count = 0;
  std::vector<OwnedId> ids;
  std::vector<uint64_t> distances;
  std::vector<uint64_t> coordinates;
  // For each object, "name=value;" for each field.
  std::vector<std::string> fields;

  static OwnedRow Of(const Row& row);
  // An empty row for the same query, which can serve as the row's key.
  OwnedRow Label() const {
    return {.query_index = query_index, .query_id = query_id, .missing = missing};
  }
  // Appends entry `index` of `from`.
  void Append(const OwnedRow& from, size_t index);
  auto operator<=>(const OwnedRow&) const = default;
};

// Formats a value as in OwnedRow::fields. NaN means no value.
std::string FieldText(std::string_view name, double number);
std::string FieldText(std::string_view name, std::string_view text);

std::ostream& operator<<(std::ostream& out, const OwnedRow& row);

using Table = std::vector<OwnedRow>;

// Merges the parts of each row, which may come in any order, and sorts each row's entries by id.
Table WholeRows(const Table& parts);

// Empty if the tables have the same rows in any order, else their first difference.
std::string Difference(Table actual, Table expected);

}  // namespace dunlin::internal
