#include "client/cli/row_printer.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <utility>

#include "base/status.h"
#include "client/cli/words.h"

namespace dunlin::internal {
namespace {

// The indexes of a row's objects, sorted by distance if the row has distances, and then by id.
std::vector<size_t> ReadingOrder(const Row& row) {
  std::vector<size_t> order(row.ids.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) {
    return std::pair(row.distances.empty() ? 0 : row.distances[i], row.ids[i]);
  });
  return order;
}

}  // namespace

absl::StatusOr<uint64_t> PrintObjects(const Client& client, const CollectionSpec& spec,
                                      const std::optional<Ids>& ids, TableWriter& out) {
  std::vector<std::string> names = AxisNames(spec);
  names.insert(names.begin(), "id");
  for (const auto& [name, type] : spec.fields) names.push_back(name);
  out.SetHeader(names);
  std::vector<std::string> missing;
  const auto print = [&](const Object& object) {
    if (object.missing) {
      missing.push_back(object.id.ToString());
      return absl::OkStatus();
    }
    out.Add(object.id);
    for (const double value : object.coordinates) out.Add(value);
    for (size_t i = 0; i < object.fields.size(); ++i) out.Add(object.fields[i], 0);
    return out.EndRow();
  };
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, client.GetObjects(spec.name, ids, print));
  DUNLIN_RETURN_IF_ERROR(out.Flush());
  DUNLIN_RETURN_IF_ERROR(ReportMissing(spec.name, missing));
  return tick;
}

RowPrinter::RowPrinter(const CollectionSpec& spec, const WatchQuery& query,
                       std::vector<std::string> labels, TableWriter out)
    : out_(std::move(out)), labels_(std::move(labels)), changes_only_(query.changes_only) {
  const Centers* centers = nullptr;
  if (const auto* nearest = std::get_if<NearestQuery>(&query.query)) {
    centers = &nearest->centers;
    with_ranks_ = !changes_only_;
  } else {
    const auto& within = std::get<WithinQuery>(query.query);
    if (const auto* balls = std::get_if<Balls>(&within.shapes)) centers = &balls->centers;
    count_only_ = within.count_only;
  }
  is_centered_on_objects_ = centers != nullptr && !std::holds_alternative<Points>(*centers);
  if (count_only_) return;
  if (centers != nullptr) details_.emplace_back("distance");
  const Output output = std::visit([](const auto& asked) { return asked.output; }, query.query);
  if (output.with_coordinates) std::ranges::copy(AxisNames(spec), std::back_inserter(details_));
  std::ranges::copy(std::set(output.with_fields.begin(), output.with_fields.end()),
                    std::back_inserter(details_));
}

void RowPrinter::PrintHeaderOnce(bool for_events) {
  if (std::exchange(has_header_, true)) return;
  std::vector<std::string> names;
  if (for_events) names.emplace_back("tick");
  if (changes_only_) names.emplace_back("change");
  names.emplace_back("id");
  if (with_ranks_) names.emplace_back("rank");
  names.emplace_back(count_only_ ? "count" : "neighbor");
  names.insert(names.end(), details_.begin(), details_.end());
  out_.SetHeader(names);
}

absl::Status RowPrinter::Print(const Answer& answer) {
  PrintHeaderOnce(/*for_events=*/false);
  for (size_t i = 0; i < answer.size(); ++i) {
    last_label_.clear();
    DUNLIN_RETURN_IF_ERROR(PrintRow(answer[i], nullptr, ""));
  }
  return out_.Flush();
}

absl::Status RowPrinter::Print(const WatchEvent& event) {
  PrintHeaderOnce(/*for_events=*/true);
  absl::Status status;
  ForEachRow(event.left,
             [&](const Row& row) { status.Update(PrintRow(row, &event.tick, "left")); });
  ForEachRow(event.matches,
             [&](const Row& row) { status.Update(PrintRow(row, &event.tick, "entered")); });
  if (!status.ok() || !event.tick_complete) return status;
  last_label_.clear();
  return out_.Flush();
}

absl::Status RowPrinter::PrintRow(const Row& row, const uint64_t* tick, const char* change) {
  if (row.missing) return absl::OkStatus();
  Id label = is_centered_on_objects_ ? row.query_id : Id{.number = row.query_index};
  if (!labels_.empty()) label = {.name = labels_.at(row.query_index)};
  if (std::exchange(last_label_, label.ToString()) != label.ToString()) last_rank_ = 0;
  const auto start_line = [&] {
    if (tick != nullptr) out_.Add(*tick);
    if (changes_only_) out_.Add(change);
    out_.Add(label);
  };
  if (count_only_) {
    start_line();
    return out_.WriteRow(uint64_t{row.count});
  }
  const std::vector<size_t> order = with_ranks_ ? std::vector<size_t>() : ReadingOrder(row);
  for (size_t i = 0; i < row.ids.size(); ++i) {
    start_line();
    if (with_ranks_) out_.Add(++last_rank_);
    AddDetails(row, with_ranks_ ? i : order[i]);
    DUNLIN_RETURN_IF_ERROR(out_.EndRow());
  }
  return absl::OkStatus();
}

void RowPrinter::AddDetails(const Row& row, size_t index) {
  out_.Add(row.ids[index]);
  const size_t dimensions = row.coordinates.size() / row.ids.size();
  if (!row.distances.empty()) out_.Add(row.distances[index]);
  for (const double value : row.coordinates.subspan(index * dimensions, dimensions)) {
    out_.Add(value);
  }
  for (size_t i = 0; i < row.fields.size(); ++i) out_.Add(row.fields[i], index);
  // An object that left has only its id.
  const size_t added = (row.distances.empty() ? 0 : 1) + dimensions + row.fields.size();
  for (size_t i = added; i < details_.size(); ++i) out_.Add("");
}

}  // namespace dunlin::internal
