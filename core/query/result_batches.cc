#include "core/query/result_batches.h"

#include <algorithm>

namespace dunlin::internal {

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
    matches.query_ids = context.centers->IdsOf(label(batch.query_keys), batch.query_names);
  }
  if (context.objects != nullptr) matches.ids = context.objects->IdsOf(rows.keys(), batch.names);
}

void FillOutputColumns(const BoundQuery& bound, ResultBatch& batch) {
  const Output& output = bound.prepared->output;
  if (!output.omit_distances) batch.matches.distances = batch.rows.distances();
  if (!output.with_coordinates && output.with_fields.empty()) return;
  const Buffer<Address> objects = bound.searched->AddressesOf(batch.rows.keys());
  if (output.with_coordinates) {
    batch.coordinates.resize(objects.size() * bound.frame->spec.dimensions);
    bound.searched->CopyPoints(objects, batch.coordinates.data());
    batch.matches.coordinates = batch.coordinates;
  }
  bound.searched->CopyFields(output.with_fields, objects, batch.fields);
  batch.matches.fields = batch.fields.View();
}

size_t EntryBytes(const BoundQuery& bound) {
  const Output& output = bound.prepared->output;
  const size_t doubles = 1 + (output.with_coordinates ? bound.frame->spec.dimensions : 0);
  return bound.searched->EncodedBytes(output.with_fields) + doubles * sizeof(double);
}

}  // namespace dunlin::internal
