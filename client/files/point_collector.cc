#include "client/files/point_collector.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"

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

absl::Status PointCollector::InferDateOrder(CsvReader& reader) {
  if (!columns_.time || date_order_ != DateOrder::kUnknown) return absl::OkStatus();
  absl::Status doubt;
  while (reader.Next()) {
    const std::string_view text = CellOf(reader.cells(), *columns_.time);
    const TimeReadings time = ReadTime(text);
    if (time.day_first == time.month_first) continue;
    if (time.day_first && time.month_first) {
      if (doubt.ok()) doubt = AskForDateOrder(reader.line(), text, "could be day or month first");
      continue;
    }
    const DateOrder order = time.day_first ? DateOrder::kDayFirst : DateOrder::kMonthFirst;
    if (date_order_ != DateOrder::kUnknown && date_order_ != order) {
      return AskForDateOrder(reader.line(), text, "is in another order than the dates above");
    }
    date_order_ = order;
  }
  return date_order_ == DateOrder::kUnknown ? doubt : absl::OkStatus();
}

absl::Status PointCollector::Add(std::span<const std::string> cells, size_t line) {
  // Files that were joined together repeat their header.
  if (std::ranges::equal(cells, layout_.names)) return absl::OkStatus();
  const size_t row_number = rows_++;
  line_ = line;
  std::array<double, kMaxDimensions> point;
  int64_t time = 0;
  if (!CheckWidth(cells) || !ReadPosition(cells, point) || !ReadTimeCell(cells, time)) {
    return absl::OkStatus();
  }
  if (columns_.id) {
    const std::string_view id = CellOf(cells, *columns_.id);
    if (!IsUtf8(id)) {
      return InvalidArgument("{}:{}: {} is not UTF-8; pass --encoding, such as windows-1252", path_,
                             line, Quoted(id));
    }
    if (const absl::Status status = ValidateNameId(id); !status.ok()) {
      SkipForCell(*columns_.id, "id", id.empty() ? "no value" : MessageOf(status));
      return absl::OkStatus();
    }
    file_.id_text.emplace_back(id);
  } else {
    file_.ids.numbers.push_back(row_number);
  }
  file_.coordinates.insert(file_.coordinates.end(), point.begin(),
                           point.begin() + columns_.position.size());
  if (columns_.time) file_.times.push_back(time);
  file_.lines.push_back(line);
  has_used_a_row_ = true;
  return absl::OkStatus();
}

absl::Status PointCollector::CheckAnyUsed() const {
  if (has_used_a_row_ || skipped_.empty()) return absl::OkStatus();
  return InvalidArgument("{}; none of the {} rows can be used", skipped_.front().example, rows_);
}

PointFile PointCollector::Take() {
  file_.spec.space = columns_.space;
  file_.spec.dimensions = static_cast<uint32_t>(columns_.position.size());
  file_.skipped = skipped_;
  SettleIdType();
  if (columns_.id) file_.layout = fmt::format("id {}, ", layout_.names[*columns_.id]);
  if (columns_.time) file_.layout += fmt::format("time {}, ", layout_.names[*columns_.time]);
  std::string_view separator = "position ";
  for (const size_t column : columns_.position) {
    file_.layout += fmt::format("{}{}", std::exchange(separator, ","), layout_.names[column]);
  }
  file_.layout += fmt::format(" ({})", DescribeSpace(file_.spec));
  return std::exchange(file_, {});
}

std::string_view PointCollector::CellOf(std::span<const std::string> cells, size_t column) {
  return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
}

absl::Status PointCollector::AskForDateOrder(size_t line, std::string_view text,
                                             std::string_view why) const {
  return InvalidArgument("{}:{}: {} {}; pass --date-order dmy or mdy", path_, line, Quoted(text),
                         why);
}

bool PointCollector::CheckWidth(std::span<const std::string> cells) {
  const size_t width = layout_.names.size();
  if (std::ranges::all_of(cells.subspan(std::min(width, cells.size())), &std::string::empty)) {
    return true;
  }
  return Skip("width", fmt::format("{} cells under a header of {}", cells.size(), width));
}

bool PointCollector::ReadPosition(std::span<const std::string> cells, std::span<double> point) {
  for (size_t axis = 0; axis < columns_.position.size(); ++axis) {
    const size_t column = columns_.position[axis];
    const std::string_view text = CellOf(cells, column);
    if (text.empty()) return SkipForCell(column, "empty", "no value");
    if (!ReadNumber(text, point[axis])) {
      return SkipForCell(column, "text", Quoted(text) + " is not a number");
    }
    if (const absl::Status status = ValidateCoordinate(columns_.space, axis, point[axis]);
        !status.ok()) {
      // The hint about the order of a point's axes is for callers of the API.
      const std::string why = MessageOf(status);
      return SkipForCell(column, "range", why.substr(0, why.find(';')));
    }
  }
  return true;
}

bool PointCollector::ReadNumber(std::string_view text, double& value) const {
  if (absl::SimpleAtod(AsAbsl(text), &value)) return true;
  // Elsewhere 1,234 could be a thousand. Degrees cannot, and semicolons come with decimal commas.
  const bool decimal_comma = layout_.delimiter == ';' || columns_.space == Space::kGeographic;
  constexpr char kMinusSign[] = "\xE2\x88\x92";
  return absl::SimpleAtod(
      absl::StrReplaceAll(AsAbsl(text), {{",", decimal_comma ? "." : ","}, {kMinusSign, "-"}}),
      &value);
}

bool PointCollector::ReadTimeCell(std::span<const std::string> cells, int64_t& time) {
  if (!columns_.time) return true;
  const std::string_view text = CellOf(cells, *columns_.time);
  if (text.empty()) return SkipForCell(*columns_.time, "empty", "no value");
  const std::optional<int64_t> micros = ReadTime(text).In(date_order_);
  if (!micros) {
    return SkipForCell(*columns_.time, "text",
                       Quoted(text) + " is not a time such as 2026-04-26T08:30:00Z");
  }
  time = *micros;
  return true;
}

bool PointCollector::SkipForCell(size_t column, std::string_view kind, const std::string& why) {
  return Skip(fmt::format("{} {}", kind, column),
              fmt::format("{}: {}", layout_.names[column], why));
}

bool PointCollector::Skip(const std::string& kind, const std::string& why) {
  const auto [place, is_new] = skipped_by_kind_.try_emplace(kind, skipped_.size());
  if (is_new) skipped_.push_back({.example = fmt::format("{}:{}: {}", path_, line_, why)});
  ++skipped_[place->second].count;
  return false;
}

void PointCollector::SettleIdType() {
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
