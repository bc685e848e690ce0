#include "tests/support/table.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <span>
#include <sstream>

namespace dunlin::internal {
namespace {

std::vector<uint64_t> BitsOf(std::span<const double> values) {
  std::vector<uint64_t> bits(values.size());
  std::ranges::transform(values, bits.begin(), std::bit_cast<uint64_t, double>);
  return bits;
}

}  // namespace

std::string FieldText(std::string_view name, double number) {
  return FieldText(name, std::isnan(number) ? "" : fmt::format("{}", number));
}

std::string FieldText(std::string_view name, std::string_view text) {
  return fmt::format("{}={};", name, text);
}

OwnedRow OwnedRow::Of(const Row& row) {
  OwnedRow copy{.query_index = row.query_index,
                .query_id = OwnedId::Of(row.query_id),
                .missing = row.missing,
                .count = row.count,
                .distances = BitsOf(row.distances),
                .coordinates = BitsOf(row.coordinates)};
  for (size_t i = 0; i < row.ids.size(); ++i) copy.ids.push_back(OwnedId::Of(row.ids[i]));
  for (size_t column = 0; column < row.fields.size(); ++column) {
    const Field field = row.fields[column];
    copy.fields.resize(field.size());
    for (size_t i = 0; i < field.size(); ++i) {
      copy.fields[i] += field.texts.empty() ? FieldText(field.name, field.numbers[i])
                                            : FieldText(field.name, field.texts[i]);
    }
  }
  return copy;
}

void OwnedRow::Append(const OwnedRow& from, size_t index) {
  ++count;
  ids.push_back(from.ids[index]);
  if (!from.distances.empty()) distances.push_back(from.distances[index]);
  const size_t dimensions = from.coordinates.size() / from.ids.size();
  for (size_t axis = 0; axis < dimensions; ++axis) {
    coordinates.push_back(from.coordinates[index * dimensions + axis]);
  }
  if (!from.fields.empty()) fields.push_back(from.fields[index]);
}

std::ostream& operator<<(std::ostream& out, const OwnedRow& row) {
  constexpr size_t kMaxShown = 40;
  out << "query " << row.query_index << ", id " << row.query_id.view().ToString()
      << (row.missing ? ", missing, " : ", ") << row.count << " found:";
  for (size_t i = 0; i < std::min(row.ids.size(), kMaxShown); ++i) {
    out << ' ' << row.ids[i].view().ToString();
    if (i < row.distances.size()) {
      out << fmt::format("@{}", std::bit_cast<double>(row.distances[i]));
    }
  }
  for (size_t i = 0; i < std::min(row.coordinates.size(), kMaxShown); ++i) {
    out << fmt::format(" {}", std::bit_cast<double>(row.coordinates[i]));
  }
  for (size_t i = 0; i < std::min(row.fields.size(), kMaxShown); ++i) {
    out << ' ' << row.fields[i].substr(0, kMaxShown);
  }
  return out;
}

Table WholeRows(const Table& parts) {
  std::map<OwnedRow, OwnedRow> by_label;
  for (const OwnedRow& part : parts) {
    const auto [whole, is_first] = by_label.try_emplace(part.Label(), part);
    for (size_t i = 0; !is_first && i < part.ids.size(); ++i) whole->second.Append(part, i);
  }
  Table table;
  for (const auto& [label, whole] : by_label) {
    std::vector<size_t> order(whole.ids.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&ids = whole.ids](size_t i) -> const OwnedId& { return ids[i]; });
    OwnedRow& sorted = table.emplace_back(label);
    for (const size_t i : order) sorted.Append(whole, i);
    sorted.count = whole.count;
  }
  return table;
}

std::string Difference(Table actual, Table expected) {
  if (actual.size() != expected.size()) {
    return fmt::format("{} rows, not {}", actual.size(), expected.size());
  }
  std::ranges::sort(actual);
  std::ranges::sort(expected);
  const auto [wrong, right] = std::ranges::mismatch(actual, expected);
  std::ostringstream text;
  if (wrong != actual.end()) text << "got " << *wrong << "\nnot " << *right;
  return text.str();
}

}  // namespace dunlin::internal
