#include "core/query/sheets.h"

#include <algorithm>

#include "base/wire_bytes.h"

namespace dunlin::internal {

Ids IdsOf(std::span<const uint64_t> keys, const Roster& roster, Buffer<std::string_view>& names) {
  const std::span<const std::string_view> all = roster.ids().names;
  if (all.empty()) return {.numbers = keys};
  names.resize(keys.size());
  std::ranges::transform(keys, names.begin(), [all](uint64_t rank) { return all[rank]; });
  return {.names = names};
}

void ShowIds(const Legend& legend, Sheet& sheet) {
  const Rows& rows = sheet.rows;
  const auto label = [&]<typename Label>(Buffer<Label>& labels) -> std::span<const Label> {
    labels.resize(rows.queries().size());
    std::ranges::transform(rows.queries(), labels.begin(), [all = legend.labels](uint32_t query) {
      return static_cast<Label>(all[query]);
    });
    return labels;
  };
  Matches& matches = sheet.matches;
  matches = {.tick = legend.tick, .counts = rows.counts()};
  if (legend.centers == nullptr) {
    matches.query_indexes = label(sheet.query_indexes);
  } else {
    matches.query_ids = IdsOf(label(sheet.query_keys), *legend.centers, sheet.query_names);
  }
  if (legend.objects != nullptr) matches.ids = IdsOf(rows.keys(), *legend.objects, sheet.names);
}

void ShowDetails(const Frame& frame, const Output& output, Sheet& sheet) {
  if (!output.omit_distances) sheet.matches.distances = sheet.rows.distances();
  if (!output.with_coordinates && output.with_fields.empty()) return;
  const Buffer<uint32_t> ranks = frame.objects->RanksOf(sheet.rows.keys());
  if (output.with_coordinates) {
    frame.objects->CopyPoints(ranks, sheet.coordinates);
    sheet.matches.coordinates = sheet.coordinates;
  }
  CopyFields(frame.fields, output.with_fields, ranks, sheet.fields);
  sheet.matches.fields = sheet.fields.View();
}

size_t EntryBytes(const Frame& frame, const Output& output) {
  const size_t doubles = 1 + (output.with_coordinates ? frame.spec.dimensions : 0);
  return WidestEntry(frame.objects->roster()->longest_name()) + doubles * sizeof(double) +
         EncodedFieldBytes(frame.fields, output.with_fields);
}

}  // namespace dunlin::internal
