#include "client/cli/row_printer.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <utility>

#include "base/status.h"
#include "client/cli/words.h"

namespace dunlin::internal {
namespace {

// By distance if there is one, and then by id.
std::vector<size_t> ReadingOrder(const Row& row) {
  std::vector<size_t> order(row.ids.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) {
    return std::pair(row.distances.empty() ? 0 : row.distances[i], row.ids[i]);
  });
  return order;
}

}  // namespace

RowPrinter::RowPrinter(const CollectionSpec& spec, const WatchQuery& query,
                       std::vector<std::string> labels)
    : labels_(std::move(labels)), changes_only_(query.changes_only) {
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

absl::Status RowPrinter::PrintHeaderOnce(bool for_events) {
  if (std::exchange(has_header_, true)) return absl::OkStatus();
  if (for_events) out_.Add("tick");
  if (changes_only_) out_.Add("change");
  out_.Add("id");
  if (with_ranks_) out_.Add("rank");
  out_.Add(count_only_ ? "count" : "neighbor");
  for (const std::string& name : details_) out_.Add(name);
  return out_.EndRow();
}

absl::Status RowPrinter::Print(const Answer& answer) {
  DUNLIN_RETURN_IF_ERROR(PrintHeaderOnce(/*for_events=*/false));
  for (size_t i = 0; i < answer.size(); ++i) {
    last_label_.clear();
    DUNLIN_RETURN_IF_ERROR(PrintRow(answer[i], nullptr, ""));
  }
  return out_.Flush();
}

absl::Status RowPrinter::Print(const WatchEvent& event) {
  absl::Status status = PrintHeaderOnce(/*for_events=*/true);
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
  std::string label =
      is_centered_on_objects_ ? row.query_id.ToString() : std::to_string(row.query_index);
  if (!labels_.empty()) label = labels_.at(row.query_index);
  if (std::exchange(last_label_, label) != label) last_rank_ = 0;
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
