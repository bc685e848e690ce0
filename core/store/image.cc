#include "core/store/image.h"

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "base/id_list.h"
#include "base/status.h"
#include "base/wire_bytes.h"

namespace dunlin::internal {
namespace {

using RevivalVisitor = absl::FunctionRef<absl::Status(const Revival&)>;

constexpr size_t kRevivalBytes = size_t{1} << 20;

absl::Status ReviveObjects(const Image& image, bool of_open_tick, RevivalVisitor visit) {
  const Frame& closed = *image.closed;
  const Roster& roster = of_open_tick ? *image.open->roster : *closed.objects->roster();
  const FieldColumns& columns = of_open_tick ? image.open->fields : closed.fields;
  const bool is_latest = of_open_tick == image.open.has_value();
  const auto now = static_cast<uint32_t>(closed.tick + (of_open_tick ? 1 : 0));
  const size_t dimensions = closed.spec.dimensions;
  std::vector<std::string> names;
  for (const auto& [name, column] : columns) names.push_back(name);
  const size_t object_bytes = WidestEntry(roster.longest_name()) + dimensions * sizeof(double) +
                              EncodedFieldBytes(columns, names) + sizeof(int64_t) + sizeof(now);

  Buffer<uint32_t> ranks;
  Buffer<double> points;
  Buffer<uint32_t> idle_ticks;
  FieldList fields;
  for (size_t first = 0; first < roster.size(); first += ranks.size()) {
    const size_t count = std::min(kRevivalBytes / object_bytes, roster.size() - first);
    ranks.resize(count);
    std::iota(ranks.begin(), ranks.end(), static_cast<uint32_t>(first));
    CopyFields(columns, names, ranks, fields);
    Batch batch{.ids = roster.ids().Slice(first, count), .fields = fields.View()};
    if (of_open_tick) {
      batch.coordinates = {&image.open->coordinates[first * dimensions], count * dimensions};
    } else {
      closed.objects->CopyPoints(ranks, points);
      batch.coordinates = points;
    }
    if (is_latest && !image.observed_at.empty()) {
      batch.observed_at_micros = {&image.observed_at[first], count};
    }
    idle_ticks.resize(is_latest && !image.updated_in.empty() ? count : 0);
    for (size_t i = 0; i < idle_ticks.size(); ++i) {
      idle_ticks[i] = now - image.updated_in[first + i];
    }
    DUNLIN_RETURN_IF_ERROR(visit({batch, idle_ticks}));
  }
  return absl::OkStatus();
}

absl::Status ReviveRemovals(const Roster& before, const Roster& after, RevivalVisitor visit) {
  const size_t step = kRevivalBytes / WidestEntry(before.longest_name());
  for (size_t first = 0; first < before.size(); first += step) {
    const Ids some = before.ids().Slice(first, std::min(step, before.size() - first));
    const Buffer<uint32_t> ranks = after.FindHere(some);
    IdList gone;
    for (size_t i = 0; i < ranks.size(); ++i) {
      if (ranks[i] == Roster::kAbsent) gone.Append(some[i]);
    }
    if (!gone.view().empty()) DUNLIN_RETURN_IF_ERROR(visit({{.removed = gone.view()}}));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ForEachRevival(const Image& image, RevivalVisitor visit) {
  DUNLIN_RETURN_IF_ERROR(ReviveObjects(image, /*of_open_tick=*/false, visit));
  if (image.closed->tick != 0) DUNLIN_RETURN_IF_ERROR(visit({{.end_tick = true}}));
  if (!image.open) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(
      ReviveRemovals(*image.closed->objects->roster(), *image.open->roster, visit));
  return ReviveObjects(image, /*of_open_tick=*/true, visit);
}

}  // namespace dunlin::internal
