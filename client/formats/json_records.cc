// JSON Lines, an array of objects, and GeoJSON features in a collection or one after another.
#include <algorithm>
#include <deque>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "base/status.h"
#include "base/text.h"
#include "client/formats/json_text.h"
#include "client/formats/records.h"

namespace dunlin::internal {
namespace {

// The header is made of the keys of this many rows, or of all rows if fields are wanted.
constexpr size_t kRowsForHeader = 1000;
constexpr size_t kMaxJsonKeys = 4096;
constexpr size_t kMaxJsonPathBytes = 1024;

struct JsonRow {
  size_t line = 0;
  // A nested value is named by its path, as in "position.lat" or "tags.0".
  std::vector<std::pair<std::string, Cell>> values;
  std::string row_error;
};

// Gives a GeoJSON feature the columns that its table would have.
void FlattenFeature(JsonRow& row) {
  const auto take = [&](std::string_view key) {
    const auto found = std::ranges::find(row.values, key, [](auto& value) { return value.first; });
    return found == row.values.end() ? Cell() : found->second;
  };
  const std::string shape = take("geometry.type").text;
  if (take("type").text != "Feature" && shape.empty()) return;
  if (!absl::EqualsIgnoreCase(shape, "Point")) {
    row.row_error =
        fmt::format("its geometry is {}, not a Point", shape.empty() ? "missing" : Quoted(shape));
  }
  std::vector<std::pair<std::string, Cell>> flat = {{"longitude", take("geometry.coordinates.0")},
                                                    {"latitude", take("geometry.coordinates.1")}};
  for (const auto& [name, key] : {std::pair("id", "id"), {"altitude", "geometry.coordinates.2"}}) {
    if (Cell cell = take(key); !cell.text.empty()) flat.emplace_back(name, std::move(cell));
  }
  constexpr std::string_view kPrefix = "properties.";
  // Members that GeoJSON does not define are kept too.
  const auto is_geojson_member = [](std::string_view key) {
    return key == "type" || key == "id" || key == "properties" || key == "geometry" ||
           key.starts_with("geometry.") || key.starts_with("bbox.");
  };
  const auto own = std::ssize(flat);
  for (auto& [key, cell] : row.values) {
    if (is_geojson_member(key)) continue;
    const std::string name = key.substr(key.starts_with(kPrefix) ? kPrefix.size() : 0);
    const bool clashes = std::any_of(flat.begin(), flat.begin() + own,
                                     [&](auto& value) { return value.first == name; });
    flat.emplace_back(clashes ? "properties." + name : name, std::move(cell));
  }
  row.values = std::move(flat);
}

// Turns one JSON value into rows: itself, its elements, or those of its "features". Numbers keep
// their text, since they may be ids.
// NOLINTBEGIN(readability-identifier-naming): the names are those of nlohmann's SAX interface.
class JsonRowBuilder {
 public:
  JsonRowBuilder(const JsonText& text, std::deque<JsonRow>& rows) : text_(text), rows_(rows) {}

  bool null() { return Add({}); }
  bool boolean(bool value) { return Add({value ? "true" : "false", true}); }
  // The parser calls this only for integers with a minus sign.
  bool number_integer(int64_t value) { return Add({value == 0 ? "-0" : std::to_string(value)}); }
  bool number_unsigned(uint64_t value) { return Add({std::to_string(value)}); }
  bool number_float(double /*value*/, const std::string& text) { return Add({text}); }
  // JSON has no number for infinity.
  bool string(std::string& text) { return Add({text, text != "Infinity" && text != "-Infinity"}); }
  static bool binary(nlohmann::json::binary_t& /*bytes*/) { return false; }
  bool start_object(size_t /*size*/) { return Enter(false); }
  bool start_array(size_t /*size*/) { return Enter(true); }
  bool end_object() { return Leave(); }
  bool end_array() { return Leave(); }
  bool key(std::string& text) {
    levels_.back().key = std::move(text);
    return true;
  }
  bool parse_error(size_t /*at*/, const std::string& /*token*/, const std::exception& error) {
    const std::string_view what = error.what();
    const size_t dash = what.find(" - ");
    const std::string_view why =
        what.substr(dash == std::string_view::npos ? what.find("] ") + 2 : dash + 3);
    return Fail(fmt::format("not JSON: {}{}", Quoted(why.substr(0, why.find(';'))),
                            absl::StrContains(AsAbsl(why), "UTF-8") ? "; pass --encoding" : ""));
  }

  const std::string& error() const { return error_; }

 private:
  struct Level {
    bool is_array = false;
    std::string path;
    // The key, or in an array the index, of the next value.
    std::string key;
    size_t index = 0;
  };

  bool Fail(std::string why) {
    error_ = std::move(why);
    return false;
  }

  std::string NextPath() {
    Level& level = levels_.back();
    return level.path + (level.is_array ? std::to_string(level.index++) : level.key);
  }

  bool Add(Cell cell) {
    if (levels_.empty() || (is_in_list_ && levels_.size() == row_depth_)) {
      return Fail(fmt::format("expected an object, not {}",
                              cell.text.empty() ? "nothing" : Quoted(cell.text)));
    }
    // Drop the coordinates of geometries other than points, which could exceed kMaxJsonKeys.
    if (levels_.back().path.starts_with("geometry.coordinates.") &&
        levels_.size() > row_depth_ + 3) {
      return true;
    }
    row_.values.emplace_back(NextPath(), std::move(cell));
    return row_.values.size() <= kMaxJsonKeys ||
           Fail(fmt::format("this object has over {} values; put one point on each line",
                            kMaxJsonKeys));
  }

  bool Enter(bool is_array) {
    Level level{.is_array = is_array};
    if (is_array && (levels_.empty() ||
                     (!is_in_list_ && levels_.size() == 1 && levels_[0].key == "features"))) {
      is_in_list_ = has_list_ = true;
      row_depth_ = levels_.size() + 1;
    } else if (levels_.size() == row_depth_) {
      row_ = {.line = text_.line()};
    } else {
      level.path = NextPath() + '.';
    }
    if (level.path.size() > kMaxJsonPathBytes) return Fail("values are nested too deeply");
    levels_.push_back(std::move(level));
    return true;
  }

  bool Leave() {
    levels_.pop_back();
    if (levels_.size() == row_depth_ && (is_in_list_ || !has_list_)) {
      FlattenFeature(rows_.emplace_back(std::exchange(row_, {})));
    } else if (levels_.size() < row_depth_) {
      is_in_list_ = false;
      row_depth_ = 0;
    }
    return true;
  }

  const JsonText& text_;
  std::deque<JsonRow>& rows_;
  std::vector<Level> levels_;
  // The number of arrays and objects that enclose a row.
  size_t row_depth_ = 0;
  bool is_in_list_ = false;
  bool has_list_ = false;
  JsonRow row_;
  std::string error_;
};
// NOLINTEND(readability-identifier-naming)

class JsonRecords : public Records {
 public:
  JsonRecords(TextFile file, std::string head) : text_(std::move(file), std::move(head)) {}

  absl::Status FindHeader(const ColumnChoice& choice) {
    DUNLIN_RETURN_IF_ERROR(Fill(choice.with_fields ? SIZE_MAX : kRowsForHeader));
    if (rows_.empty()) return InvalidArgument("{}: the file holds no objects", text_.path());
    for (const JsonRow& row : rows_) {
      for (const auto& [key, cell] : row.values) {
        if (column_indexes_.try_emplace(key, column_indexes_.size()).second) {
          header_.names.push_back(key);
        }
      }
      if (column_indexes_.size() <= kMaxJsonKeys) continue;
      return InvalidArgument("{}:{}: the objects have over {} different keys", text_.path(),
                             row.line, kMaxJsonKeys);
    }
    absl::StatusOr<Columns> columns = FindColumns(header_.names, choice);
    if (!columns.ok()) {
      return InvalidArgument("{}:{}: {}", text_.path(), rows_[0].line, MessageOf(columns.status()));
    }
    header_.columns = *std::move(columns);
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next() override {
    DUNLIN_RETURN_IF_ERROR(Fill(1));
    if (rows_.empty()) return false;
    JsonRow& row = rows_.front();
    cells_.assign(column_indexes_.size(), {});
    line_ = row.line;
    row_error_ = std::move(row.row_error);
    for (auto& [key, cell] : row.values) {
      const auto place = column_indexes_.find(key);
      if (place == column_indexes_.end()) continue;
      if (!cells_[place->second].text.empty()) {
        row_error_ = fmt::format("{} is given twice", Quoted(key));
      }
      cells_[place->second] = std::move(cell);
    }
    rows_.pop_front();
    return true;
  }

  std::optional<double> fraction_read() const override { return text_.fraction_read(); }

 private:
  // Parses values until there are this many rows, or no more.
  absl::Status Fill(size_t rows) {
    // White space, the record separator of RFC 8142, and the commas of an array without brackets.
    constexpr std::string_view kBetweenValues = " \t\r\n\x1E,";
    while (rows_.size() < rows && text_.HasMore()) {
      if (kBetweenValues.find(text_.front()) != std::string_view::npos) {
        text_.Advance();
        continue;
      }
      JsonRowBuilder builder(text_, rows_);
      const JsonText::Iterator at{&text_};
      if (nlohmann::json::sax_parse(at, at, &builder, nlohmann::json::input_format_t::json,
                                    /*strict=*/false)) {
        continue;
      }
      DUNLIN_RETURN_IF_ERROR(text_.failure());
      return InvalidArgument("{}:{}: {}", text_.path(), text_.line(), builder.error());
    }
    return text_.failure();
  }

  JsonText text_;
  std::deque<JsonRow> rows_;
  absl::flat_hash_map<std::string, size_t> column_indexes_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Records>> OpenJson(TextFile file, std::string head,
                                                  const ColumnChoice& choice) {
  auto records = std::make_unique<JsonRecords>(std::move(file), std::move(head));
  DUNLIN_RETURN_IF_ERROR(records->FindHeader(choice));
  return records;
}

}  // namespace dunlin::internal
