#include "client/formats/point_collector.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "client/formats/cell_text.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

std::optional<uint64_t> PlainInteger(std::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  const bool padded = text.size() > 1 && text.front() == '0';
  if (error != std::errc() || end != text.data() + text.size() || padded) return std::nullopt;
  return value;
}

}  // namespace

PointCollector::PointCollector(std::string path, const Records& records, DateOrder date_order)
    : path_(std::move(path)),
      records_(records),
      header_(records.header()),
      columns_(header_.columns),
      is_order_given_(date_order != DateOrder::kUnknown),
      date_order_(date_order) {
  for (const FieldColumnChoice& field : columns_.fields) {
    file_.fields.emplace_back(field, header_.has_decimal_commas);
  }
}

absl::Status PointCollector::InferDateOrder(const TimeReadings& time) {
  if (is_order_given_ || time.day_first == time.month_first) return absl::OkStatus();
  const auto ask = [&](std::string_view why) {
    return ErrorAtLine(fmt::format("{} {}; pass --date-order dmy or mdy",
                                   Quoted(CellAt(*columns_.time).text), why));
  };
  if (time.day_first && time.month_first) {
    if (ambiguous_date_error_.ok()) ambiguous_date_error_ = ask("could be day or month first");
    return absl::OkStatus();
  }
  const DateOrder order = time.day_first ? DateOrder::kDayFirst : DateOrder::kMonthFirst;
  const DateOrder before = std::exchange(date_order_, order);
  if (before == DateOrder::kUnknown || before == order) return absl::OkStatus();
  return ask("is in another order than the dates above");
}

absl::Status PointCollector::Add() {
  const size_t row_number = rows_++;
  if (const std::string& row_error = records_.row_error(); !row_error.empty()) {
    // Skipped rows are grouped by the last word of the message.
    Skip(row_error.substr(row_error.rfind(' ')), row_error);
    return absl::OkStatus();
  }
  const TimeReadings time =
      columns_.time ? ReadTime(Trimmed(CellAt(*columns_.time).text)) : TimeReadings();
  DUNLIN_RETURN_IF_ERROR(InferDateOrder(time));
  std::array<double, kMaxDimensions> point;
  if (!ReadPosition(point) || !CheckTime(time)) return absl::OkStatus();
  DUNLIN_ASSIGN_OR_RETURN(const bool has_id, AddId(row_number));
  if (!has_id) return absl::OkStatus();
  file_.coordinates.insert(file_.coordinates.end(), point.begin(),
                           point.begin() + columns_.position.size());
  if (columns_.time) {
    file_.times.push_back(time.day_first.value_or(0));
    month_first_times_.push_back(time.month_first.value_or(0));
  }
  for (size_t i = 0; i < file_.fields.size(); ++i) {
    const size_t column = columns_.fields[i].column;
    const absl::Status status = file_.fields[i].Add(CellAt(column));
    if (!status.ok()) return ErrorAtLine(fmt::format("{}: {}", NameOf(column), MessageOf(status)));
  }
  file_.lines.push_back(records_.line());
  has_used_a_row_ = true;
  return absl::OkStatus();
}

absl::StatusOr<bool> PointCollector::AddId(size_t row_number) {
  if (!columns_.id) {
    file_.ids.numbers.push_back(row_number);
    return true;
  }
  const std::string& id = CellAt(*columns_.id).text;
  if (!IsUtf8(id)) {
    return ErrorAtLine(Quoted(id) + " is not UTF-8; pass --encoding, such as windows-1251");
  }
  if (const absl::Status status = ValidateNameId(id); !status.ok()) {
    return SkipForCell(*columns_.id, "id", id.empty() ? "no value" : MessageOf(status));
  }
  file_.id_text.push_back(id);
  return true;
}

absl::Status PointCollector::CheckAnyUsed() const {
  if (has_used_a_row_ || skipped_.empty()) return absl::OkStatus();
  return InvalidArgument("{}; none of the {} rows can be used", skipped_.front().example, rows_);
}

absl::StatusOr<PointFile> PointCollector::Take() {
  if (date_order_ == DateOrder::kUnknown) DUNLIN_RETURN_IF_ERROR(ambiguous_date_error_);
  if (date_order_ == DateOrder::kMonthFirst) std::swap(file_.times, month_first_times_);
  month_first_times_.clear();
  file_.spec.space = columns_.space;
  file_.spec.dimensions = static_cast<uint32_t>(columns_.position.size());
  file_.skipped = skipped_;
  file_.notes = records_.notes();
  for (FileField& field : file_.fields) {
    if (std::string note = field.Finish(); !note.empty()) file_.notes.push_back(std::move(note));
    file_.spec.fields[field.name()] = field.type();
  }
  ResolveIdType();
  file_.layout = DescribeLayout();
  return std::exchange(file_, {});
}

std::string PointCollector::DescribeLayout() const {
  std::string text;
  if (columns_.id) text = fmt::format("id {}, ", NameOf(*columns_.id));
  if (columns_.time) text += fmt::format("time {}, ", NameOf(*columns_.time));
  std::string_view separator = "position ";
  for (const size_t column : columns_.position) {
    text += fmt::format("{}{}", std::exchange(separator, ","), NameOf(column));
  }
  text += fmt::format(" ({})", DescribeSpace(file_.spec));
  return file_.fields.empty() ? text
                              : fmt::format("{}, fields {}", text, DescribeFields(file_.spec));
}

std::string PointCollector::NameOf(size_t column) const {
  const std::string& name = header_.names[column];
  const std::string quoted = Quoted(name);
  return quoted == '"' + name + '"' ? name : quoted;
}

const Cell& PointCollector::CellAt(size_t column) const {
  static const Cell kAbsent;
  return column < records_.cells().size() ? records_.cells()[column] : kAbsent;
}

absl::Status PointCollector::ErrorAtLine(std::string_view why) const {
  return InvalidArgument("{}:{}: {}", path_, records_.line(), why);
}

bool PointCollector::ReadPosition(std::span<double> point) {
  // In general the comma in 1,234 could separate thousands, but not in degrees.
  const bool decimal_comma = header_.has_decimal_commas || columns_.space == Space::kGeographic;
  for (size_t axis = 0; axis < columns_.position.size(); ++axis) {
    const size_t column = columns_.position[axis];
    const std::string& text = CellAt(column).text;
    if (text.empty()) return SkipForCell(column, "empty", "no value");
    const std::optional<double> number = NumberIn(text, decimal_comma);
    if (!number) return SkipForCell(column, "text", Quoted(text) + " is not a number");
    point[axis] = *number;
    if (const absl::Status status = ValidateCoordinate(columns_.space, axis, point[axis]);
        !status.ok()) {
      // The hint about the order of a point's axes is for callers of the API.
      const std::string why = MessageOf(status);
      return SkipForCell(column, "range", why.substr(0, why.find(';')));
    }
  }
  return true;
}

bool PointCollector::CheckTime(const TimeReadings& time) {
  if (!columns_.time || time.In(date_order_)) return true;
  const std::string& text = CellAt(*columns_.time).text;
  if (text.empty()) return SkipForCell(*columns_.time, "empty", "no value");
  return SkipForCell(*columns_.time, "text",
                     Quoted(text) + " is not a time such as 2026-04-26T08:30:00Z");
}

bool PointCollector::SkipForCell(size_t column, std::string_view kind, const std::string& why) {
  return Skip(fmt::format("{} {}", kind, column), fmt::format("{}: {}", NameOf(column), why));
}

bool PointCollector::Skip(const std::string& kind, const std::string& why) {
  const auto [place, is_new] = skipped_by_kind_.try_emplace(kind, skipped_.size());
  if (is_new) {
    skipped_.push_back({.example = fmt::format("{}:{}: {}", path_, records_.line(), why)});
  }
  ++skipped_[place->second].count;
  return false;
}

void PointCollector::ResolveIdType() {
  for (const std::string& text : file_.id_text) {
    const std::optional<uint64_t> number = PlainInteger(text);
    if (!number) {
      file_.spec.id_type = IdType::kName;
      file_.ids = {.names = {file_.id_text.begin(), file_.id_text.end()}};
      return;
    }
    file_.ids.numbers.push_back(*number);
  }
  file_.id_text = std::vector<std::string>();
}

}  // namespace dunlin::internal
