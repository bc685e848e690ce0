#include "core/store/checkpoint.h"

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "base/status.h"
#include "core/model/id_list.h"
#include "core/model/wire_bytes.h"

namespace dunlin::internal {
namespace {

using RestoreVisitor = absl::FunctionRef<absl::Status(const RestoreBatch&)>;

constexpr size_t kRestoreBatchBytes = size_t{1} << 20;

absl::Status RestoreObjects(const Checkpoint& checkpoint, bool of_open_tick, RestoreVisitor visit) {
  const Frame& closed = *checkpoint.closed;
  const IdDictionary& dictionary =
      of_open_tick ? *checkpoint.open->dictionary : *closed.objects->dictionary();
  const FieldColumns& columns = of_open_tick ? checkpoint.open->fields : closed.fields;
  const bool is_latest = of_open_tick == checkpoint.open.has_value();
  const auto now = static_cast<uint32_t>(closed.tick + (of_open_tick ? 1 : 0));
  const size_t dimensions = closed.spec.dimensions;
  std::vector<std::string> names;
  for (const auto& [name, column] : columns) names.push_back(name);
  const size_t object_bytes = MaxValueBytes(dictionary.longest_name()) +
                              dimensions * sizeof(double) + EncodedFieldBytes(columns, names) +
                              sizeof(int64_t) + sizeof(now);

  Buffer<uint32_t> ranks;
  Buffer<double> points;
  Buffer<uint32_t> idle_ticks;
  FieldList fields;
  for (size_t first = 0; first < dictionary.size(); first += ranks.size()) {
    const size_t count = std::min(kRestoreBatchBytes / object_bytes, dictionary.size() - first);
    ranks.resize(count);
    std::iota(ranks.begin(), ranks.end(), static_cast<uint32_t>(first));
    CopyFields(columns, names, ranks, fields);
    Batch batch{.ids = dictionary.ids().Slice(first, count), .fields = fields.View()};
    if (of_open_tick) {
      batch.coordinates = {&checkpoint.open->coordinates[first * dimensions], count * dimensions};
    } else {
      closed.objects->CopyPoints(ranks, points);
      batch.coordinates = points;
    }
    if (is_latest && !checkpoint.observed_at.empty()) {
      batch.observed_at_micros = {&checkpoint.observed_at[first], count};
    }
    idle_ticks.resize(is_latest && !checkpoint.updated_in.empty() ? count : 0);
    for (size_t i = 0; i < idle_ticks.size(); ++i) {
      idle_ticks[i] = now - checkpoint.updated_in[first + i];
    }
    DUNLIN_RETURN_IF_ERROR(visit({batch, idle_ticks}));
  }
  return absl::OkStatus();
}

absl::Status RestoreRemovals(const IdDictionary& before, const IdDictionary& after,
                             RestoreVisitor visit) {
  const size_t step = kRestoreBatchBytes / MaxValueBytes(before.longest_name());
  for (size_t first = 0; first < before.size(); first += step) {
    const Ids ids = before.ids().Slice(first, std::min(step, before.size() - first));
    const Buffer<uint32_t> ranks = after.FindSerially(ids);
    IdList removed_ids;
    for (size_t i = 0; i < ranks.size(); ++i) {
      if (ranks[i] == IdDictionary::kAbsent) removed_ids.Append(ids[i]);
    }
    if (!removed_ids.view().empty()) {
      DUNLIN_RETURN_IF_ERROR(visit({{.removed = removed_ids.view()}}));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ForEachRestoreBatch(const Checkpoint& checkpoint, RestoreVisitor visit) {
  DUNLIN_RETURN_IF_ERROR(RestoreObjects(checkpoint, /*of_open_tick=*/false, visit));
  if (checkpoint.closed->tick != 0) DUNLIN_RETURN_IF_ERROR(visit({{.end_tick = true}}));
  if (!checkpoint.open) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(RestoreRemovals(*checkpoint.closed->objects->dictionary(),
                                         *checkpoint.open->dictionary, visit));
  return RestoreObjects(checkpoint, /*of_open_tick=*/true, visit);
}

}  // namespace dunlin::internal
