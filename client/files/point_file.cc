#include "client/files/point_file.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <map>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"
#include "client/files/csv_reader.h"
#include "client/files/text_file.h"

namespace dunlin::internal {
namespace {

constexpr std::string_view kDelimiters = ",;\t|";
// Titles and comments above the header.
constexpr size_t kMaxRowsAboveHeader = 50;
constexpr size_t kRowsPerProgress = 16384;

struct Layout {
  char delimiter = ',';
  size_t header_line = 0;
  std::vector<std::string> names;
  Columns columns;
};

// The header is the first row that has the position's columns, under any delimiter. If there is
// none, the error is about the likeliest row: the first of the widest.
absl::StatusOr<Layout> FindLayout(const std::string& path, std::string_view text,
                                  const ColumnChoice& choice) {
  absl::Status likeliest = InvalidArgument("{}: the file is empty", path);
  size_t widest = 0;
  for (const char delimiter : kDelimiters) {
    CsvReader reader(text, delimiter);
    for (size_t row = 0; row <= kMaxRowsAboveHeader && reader.Next(); ++row) {
      const std::span<const std::string> names = reader.cells();
      absl::StatusOr<Columns> columns = FindColumns(names, choice);
      if (columns.ok()) {
        return Layout{.delimiter = delimiter,
                      .header_line = reader.line(),
                      .names = {names.begin(), names.end()},
                      .columns = *std::move(columns)};
      }
      absl::Status error =
          InvalidArgument("{}:{}: {}", path, reader.line(), MessageOf(columns.status()));
      if (!absl::IsNotFound(columns.status())) return error;
      // A row of data may be wider than its header by a stray delimiter, but not twice as wide.
      if (names.size() >= 2 * widest) {
        widest = names.size();
        likeliest = error;
      }
    }
  }
  return likeliest;
}

std::optional<uint64_t> PlainInteger(std::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  const bool padded = text.size() > 1 && text.front() == '0';
  if (error != std::errc() || end != text.data() + text.size() || padded) return std::nullopt;
  return value;
}

// Turns the records under a header into a PointFile.
class PointCollector {
 public:
  PointCollector(const std::string& path, const Layout& layout, DateOrder date_order)
      : path_(path), layout_(layout), columns_(layout.columns), date_order_(date_order) {
    file_.spec.space = columns_.space;
    file_.spec.dimensions = static_cast<uint32_t>(columns_.position.size());
  }

  // Settles the date order, if need be, from the time cell of each row before any is added.
  absl::Status InferDateOrder(CsvReader& reader) {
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

  absl::Status Add(std::span<const std::string> cells, size_t line) {
    // Files that were joined together repeat their header.
    if (std::ranges::equal(cells, layout_.names)) return absl::OkStatus();
    const size_t row_number = rows_++;
    line_ = line;
    std::array<double, 3> point{};
    int64_t time = 0;
    if (!CheckWidth(cells) || !ReadPosition(cells, point) || !ReadTimeCell(cells, time)) {
      return absl::OkStatus();
    }
    if (columns_.id) {
      const std::string_view id = CellOf(cells, *columns_.id);
      if (!IsUtf8(id)) {
        return InvalidArgument("{}:{}: {} is not UTF-8; pass --encoding, such as windows-1252",
                               path_, line, Quoted(id));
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
                             point.begin() + file_.spec.dimensions);
    if (columns_.time) file_.times.push_back(time);
    file_.lines.push_back(line);
    return absl::OkStatus();
  }

  absl::StatusOr<PointFile> Finish() && {
    if (file_.size() == 0 && !file_.skipped.empty()) {
      return InvalidArgument("{}; none of the {} rows can be used", file_.skipped.front().example,
                             rows_);
    }
    SettleIdType();
    if (columns_.id) file_.layout = fmt::format("id {}, ", layout_.names[*columns_.id]);
    if (columns_.time) file_.layout += fmt::format("time {}, ", layout_.names[*columns_.time]);
    std::string_view separator = "position ";
    for (const size_t column : columns_.position) {
      file_.layout += fmt::format("{}{}", std::exchange(separator, ","), layout_.names[column]);
    }
    file_.layout += fmt::format(" ({})", DescribeSpace(file_.spec));
    return std::move(file_);
  }

 private:
  static std::string_view CellOf(std::span<const std::string> cells, size_t column) {
    return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
  }

  absl::Status AskForDateOrder(size_t line, std::string_view text, std::string_view why) const {
    return InvalidArgument("{}:{}: {} {}; pass --date-order dmy or mdy", path_, line, Quoted(text),
                           why);
  }

  // A stray delimiter would shift the values into the wrong columns.
  bool CheckWidth(std::span<const std::string> cells) {
    const size_t width = layout_.names.size();
    if (std::ranges::all_of(cells.subspan(std::min(width, cells.size())), &std::string::empty)) {
      return true;
    }
    return Skip("width", fmt::format("{} cells under a header of {}", cells.size(), width));
  }

  bool ReadPosition(std::span<const std::string> cells, std::array<double, 3>& point) {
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

  bool ReadNumber(std::string_view text, double& value) const {
    if (absl::SimpleAtod(AsAbsl(text), &value)) return true;
    // Elsewhere 1,234 could be a thousand. Degrees cannot, and semicolons come with decimal commas.
    const bool decimal_comma = layout_.delimiter == ';' || columns_.space == Space::kGeographic;
    constexpr char kMinusSign[] = "\xE2\x88\x92";
    return absl::SimpleAtod(
        absl::StrReplaceAll(AsAbsl(text), {{",", decimal_comma ? "." : ","}, {kMinusSign, "-"}}),
        &value);
  }

  bool ReadTimeCell(std::span<const std::string> cells, int64_t& time) {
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

  // These return false, as the checks above do for a skipped row.
  bool SkipForCell(size_t column, std::string_view kind, const std::string& why) {
    return Skip(fmt::format("{} {}", kind, column),
                fmt::format("{}: {}", layout_.names[column], why));
  }
  bool Skip(const std::string& kind, const std::string& why) {
    const auto [place, is_new] = skipped_by_kind_.try_emplace(kind, file_.skipped.size());
    if (is_new) file_.skipped.push_back({.example = fmt::format("{}:{}: {}", path_, line_, why)});
    ++file_.skipped[place->second].count;
    return false;
  }

  void SettleIdType() {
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

  const std::string& path_;
  const Layout& layout_;
  const Columns& columns_;
  DateOrder date_order_;
  PointFile file_;
  std::map<std::string, size_t> skipped_by_kind_;
  size_t rows_ = 0;
  size_t line_ = 0;
};

void SkipToHeader(CsvReader& reader, const Layout& layout) {
  while (reader.line() < layout.header_line && reader.Next()) {
  }
}

}  // namespace

absl::StatusOr<PointFile> ReadPointFile(const std::string& path, const PointFileOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path, options.encoding));
  DUNLIN_ASSIGN_OR_RETURN(const Layout layout, FindLayout(path, text, options.columns));
  PointCollector collector(path, layout, options.date_order);
  CsvReader dates(text, layout.delimiter);
  SkipToHeader(dates, layout);
  DUNLIN_RETURN_IF_ERROR(collector.InferDateOrder(dates));

  CsvReader reader(text, layout.delimiter);
  SkipToHeader(reader, layout);
  for (size_t row = 0; reader.Next(); ++row) {
    DUNLIN_RETURN_IF_ERROR(collector.Add(reader.cells(), reader.line()));
    if (row % kRowsPerProgress == 0 && options.on_progress) {
      options.on_progress(text.size() - reader.bytes_left(), text.size());
    }
  }
  if (reader.unclosed_quote()) {
    return InvalidArgument("{}:{}: a quote opens here and never closes", path, reader.line());
  }
  return std::move(collector).Finish();
}

}  // namespace dunlin::internal
