#include "client/formats/columns.h"

#include <algorithm>
#include <set>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

// Each list is in order of preference.
constexpr std::string_view kLongitudeNames[] = {"longitude", "lon", "lng", "long", "longitudedeg"};
constexpr std::string_view kLatitudeNames[] = {"latitude", "lat", "latitudedeg"};
constexpr std::string_view kIdNames[] = {"vehicleid", "mmsi",     "icao24",  "objectid", "deviceid",
                                         "driverid",  "entityid", "agentid", "busid",    "truckid",
                                         "carid",     "taxiid",   "shipid",  "userid",   "playerid",
                                         "id",        "vehicle",  "device",  "trackid",  "tripid"};
constexpr std::string_view kTimeNames[] = {"timestamp",  "datetime", "basedatetime", "observedat",
                                           "recordedat", "time",     "ts",           "epoch",
                                           "t",          "date"};

// "# Time_Stamp (UTC)" becomes "timestamp".
std::string KeyOf(std::string_view name) {
  std::string key;
  for (const char c : name.substr(0, name.find_first_of("([", 1))) {
    if (absl::ascii_isalnum(c) || !absl::ascii_isascii(c)) key += absl::ascii_tolower(c);
  }
  return key;
}

bool IsAmong(std::span<const std::string_view> keys, std::string_view name) {
  return std::ranges::find(keys, KeyOf(name)) != keys.end();
}

class Header {
 public:
  explicit Header(std::span<const std::string> names) : names_(names) {
    for (const std::string& name : names) keys_.push_back(KeyOf(name));
  }

  size_t size() const { return names_.size(); }

  std::string_view name(size_t column) const { return names_[column]; }

  std::optional<size_t> FindUsual(std::span<const std::string_view> keys) const {
    for (const std::string_view key : keys) {
      for (size_t column = 0; column < names_.size(); ++column) {
        if (keys_[column] == key) return column;
      }
    }
    // Then by the last part of a path, such as "position.lat".
    for (const std::string_view key : keys) {
      for (size_t column = 0; column < names_.size(); ++column) {
        if (KeyOf(name(column).substr(name(column).rfind('.') + 1)) == key) return column;
      }
    }
    return std::nullopt;
  }
  std::optional<size_t> FindUsual(std::string_view key) const { return FindUsual({&key, 1}); }

  // The one column that is called something_id, if there is exactly one.
  std::optional<size_t> FindSoleId() const {
    const auto is_id = [](const std::string& name) {
      return absl::EndsWithIgnoreCase(name, "_id") || absl::EndsWithIgnoreCase(name, " id");
    };
    if (std::ranges::count_if(names_, is_id) != 1) return std::nullopt;
    return std::ranges::find_if(names_, is_id) - names_.begin();
  }

  absl::StatusOr<size_t> FindNamed(std::string_view flag, const std::string& name,
                                   absl::StatusCode code) const {
    const auto exact = std::ranges::find(names_, name);
    if (exact != names_.end()) return exact - names_.begin();
    if (const std::optional<size_t> column = FindUsual(KeyOf(name))) return *column;
    return Error(code, "{}: there is no column {} among {}", flag, Quoted(name), List());
  }

  // A second column of the same name could be the one that is meant.
  absl::Status CheckUnique(size_t column) const {
    if (std::ranges::count(names_, names_[column]) == 1) return absl::OkStatus();
    return InvalidArgument("two columns are named {}; rename one", Quoted(names_[column]));
  }

  std::string List() const {
    constexpr size_t kMaxListed = 30;
    const auto quote = [](std::string* out, const std::string& name) { *out += Quoted(name); };
    return absl::StrJoin(names_.first(std::min(names_.size(), kMaxListed)), ", ", quote);
  }

 private:
  std::span<const std::string> names_;
  std::vector<std::string> keys_;
};

absl::StatusOr<std::vector<size_t>> FindPosition(const Header& header, const ColumnChoice& choice) {
  std::vector<size_t> columns;
  for (const std::string& name : choice.position) {
    DUNLIN_ASSIGN_OR_RETURN(columns.emplace_back(),
                            header.FindNamed("--columns", name, absl::StatusCode::kNotFound));
  }
  if (!columns.empty()) return columns;
  const std::optional<size_t> longitude = header.FindUsual(kLongitudeNames);
  const std::optional<size_t> latitude = header.FindUsual(kLatitudeNames);
  const std::optional<size_t> x = header.FindUsual("x");
  const std::optional<size_t> y = header.FindUsual("y");
  if (longitude && latitude && (choice.space != Space::kEuclidean || !x || !y)) {
    return std::vector{*longitude, *latitude};
  }
  if (!x || !y) {
    // Look for x1, x2 and so on, up to one more than the limit, to detect that there are too many.
    while (columns.size() <= kMaxDimensions) {
      const std::optional<size_t> axis = header.FindUsual(fmt::format("x{}", columns.size() + 1));
      if (!axis) break;
      columns.push_back(*axis);
    }
    if (columns.size() > kMaxDimensions) {
      return InvalidArgument("a position has at most {} columns; name them with --columns",
                             kMaxDimensions);
    }
    if (columns.size() >= 2) return columns;
    return Error(absl::StatusCode::kNotFound,
                 "no longitude and latitude, or x and y, among {}; name them with --columns",
                 header.List());
  }
  const std::optional<size_t> z = header.FindUsual("z");
  return z && choice.space != Space::kGeographic ? std::vector{*x, *y, *z} : std::vector{*x, *y};
}

absl::Status ResolveSpace(const Header& header, Space chosen, Columns& columns) {
  std::vector<size_t>& position = columns.position;
  if (position.size() < 2 || position.size() > kMaxDimensions) {
    return InvalidArgument("--columns: {} columns, but a position has 2 to {}", position.size(),
                           kMaxDimensions);
  }
  const auto are_degrees = [&](size_t longitude, size_t latitude) {
    return IsAmong(kLongitudeNames, header.name(position[longitude])) &&
           IsAmong(kLatitudeNames, header.name(position[latitude]));
  };
  columns.space = chosen;
  if (chosen == Space::kUnspecified) {
    columns.space = are_degrees(0, 1) || are_degrees(1, 0) ? Space::kGeographic : Space::kEuclidean;
  }
  if (columns.space != Space::kGeographic) return absl::OkStatus();
  if (position.size() != 2) {
    return InvalidArgument("--columns: {} columns, but a geographic position has 2",
                           position.size());
  }
  if (are_degrees(1, 0)) std::swap(position[0], position[1]);
  return absl::OkStatus();
}

absl::StatusOr<std::optional<size_t>> FindId(const Header& header, const ColumnChoice& choice) {
  if (choice.row_numbers) return std::nullopt;
  if (!choice.id.empty()) {
    auto named = header.FindNamed("--id-column", choice.id, absl::StatusCode::kInvalidArgument);
    if (named.ok() || !choice.id_may_be_absent) return named;
  }
  // In a feed "id" often numbers the reports, and in a list of places it is the id.
  std::optional<size_t> id = choice.is_feed ? std::nullopt : header.FindUsual("id");
  if (!id) id = header.FindUsual(kIdNames);
  if (!id) id = header.FindSoleId();
  if (id || !choice.is_feed) return id;
  return InvalidArgument("no id among {}; name it with --id-column", header.List());
}

absl::StatusOr<size_t> FindTime(const Header& header, const ColumnChoice& choice) {
  if (!choice.time.empty()) {
    return header.FindNamed("--time-column", choice.time, absl::StatusCode::kInvalidArgument);
  }
  if (const std::optional<size_t> time = header.FindUsual(kTimeNames)) return *time;
  return InvalidArgument("no time among {}; name it with --time-column", header.List());
}

// The column's name if it is a valid field name, or else its runs of letters and digits, joined by
// underscores.
std::string FieldNameFor(std::string_view column) {
  if (ValidateName("", column).ok()) return std::string(column);
  std::string name;
  for (const char c : column) {
    if (absl::ascii_isalnum(c)) {
      name += c;
    } else if (!name.empty() && name.back() != '_') {
      name += '_';
    }
  }
  return name.substr(0, std::min<size_t>(name.find_last_not_of('_') + 1, 64));
}

absl::Status FindFields(const Header& header, const ColumnChoice& choice, Columns& columns) {
  columns.fields = choice.fields;
  for (FieldColumnChoice& field : columns.fields) {
    DUNLIN_ASSIGN_OR_RETURN(
        field.column, header.FindNamed("--fields", field.name, absl::StatusCode::kInvalidArgument));
  }
  for (size_t column = 0; choice.fields.empty() && column < header.size(); ++column) {
    // pandas calls a column without a name "Unnamed: N".
    const bool is_unnamed =
        header.name(column).empty() || header.name(column).starts_with("Unnamed: ");
    if (is_unnamed || column == columns.id || column == columns.time ||
        std::ranges::count(columns.position, column) != 0) {
      continue;
    }
    columns.fields.push_back({.column = column});
  }
  if (columns.fields.size() > kMaxFields) {
    return InvalidArgument(
        "{} columns are more than the {} fields of a collection; choose with --fields, or pass "
        "--no-fields",
        columns.fields.size(), kMaxFields);
  }
  std::set<std::string> taken;
  for (FieldColumnChoice& field : columns.fields) {
    field.name = FieldNameFor(header.name(field.column));
    // Printed tables already have a column called "id".
    if (field.name == "id") field.name += '_';
    if (field.name.empty() || !taken.insert(field.name).second) {
      field.name = fmt::format("column{}", field.column + 1);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Columns> FindColumns(std::span<const std::string> names,
                                    const ColumnChoice& choice) {
  const Header header(names);
  Columns columns;
  DUNLIN_ASSIGN_OR_RETURN(columns.position, FindPosition(header, choice));
  DUNLIN_RETURN_IF_ERROR(ResolveSpace(header, choice.space, columns));
  DUNLIN_ASSIGN_OR_RETURN(columns.id, FindId(header, choice));
  if (choice.is_feed || !choice.time.empty()) {
    DUNLIN_ASSIGN_OR_RETURN(columns.time, FindTime(header, choice));
  }
  for (const size_t column : columns.position) DUNLIN_RETURN_IF_ERROR(header.CheckUnique(column));
  if (columns.id) DUNLIN_RETURN_IF_ERROR(header.CheckUnique(*columns.id));
  if (columns.time) DUNLIN_RETURN_IF_ERROR(header.CheckUnique(*columns.time));
  if (choice.with_fields) DUNLIN_RETURN_IF_ERROR(FindFields(header, choice, columns));
  return columns;
}

}  // namespace dunlin::internal
