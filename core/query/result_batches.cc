#include "core/query/result_batches.h"

#include <algorithm>

#include "core/model/wire_bytes.h"

namespace dunlin::internal {

Ids IdsOf(std::span<const uint64_t> keys, const IdDictionary& dictionary,
          Buffer<std::string_view>& names) {
  const std::span<const std::string_view> all = dictionary.ids().names;
  if (all.empty()) return {.numbers = keys};
  names.resize(keys.size());
  std::ranges::transform(keys, names.begin(), [all](uint64_t rank) { return all[rank]; });
  return {.names = names};
}

void FillIdColumns(const RowContext& context, ResultBatch& batch) {
  const Rows& rows = batch.rows;
  const auto label = [&]<typename Label>(Buffer<Label>& labels) -> std::span<const Label> {
    labels.resize(rows.queries().size());
    std::ranges::transform(rows.queries(), labels.begin(), [all = context.labels](uint32_t query) {
      return static_cast<Label>(all[query]);
    });
    return labels;
  };
  Matches& matches = batch.matches;
  matches = {.tick = context.tick, .counts = rows.counts()};
  if (context.centers == nullptr) {
    matches.query_indexes = label(batch.query_indexes);
  } else {
    matches.query_ids = IdsOf(label(batch.query_keys), *context.centers, batch.query_names);
  }
  if (context.objects != nullptr) matches.ids = IdsOf(rows.keys(), *context.objects, batch.names);
}

void FillOutputColumns(const Frame& frame, const Output& output, ResultBatch& batch) {
  if (!output.omit_distances) batch.matches.distances = batch.rows.distances();
  if (!output.with_coordinates && output.with_fields.empty()) return;
  const Buffer<uint32_t> ranks = frame.objects->RanksOf(batch.rows.keys());
  if (output.with_coordinates) {
    frame.objects->CopyPoints(ranks, batch.coordinates);
    batch.matches.coordinates = batch.coordinates;
  }
  CopyFields(frame.fields, output.with_fields, ranks, batch.fields);
  batch.matches.fields = batch.fields.View();
}

size_t EntryBytes(const Frame& frame, const Output& output) {
  const size_t doubles = 1 + (output.with_coordinates ? frame.spec.dimensions : 0);
  return MaxValueBytes(frame.objects->dictionary()->longest_name()) + doubles * sizeof(double) +
         EncodedFieldBytes(frame.fields, output.with_fields);
}

}  // namespace dunlin::internal
