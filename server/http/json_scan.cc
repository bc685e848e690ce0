#include "server/http/json_scan.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// Protobuf holds a value up to three times: twice in the wire format, and once in the message. Each
// copy is in a buffer that grows by doubling.
constexpr uint64_t kBytesPerNumber = 48;
constexpr uint64_t kBytesPerString = 96;
constexpr uint64_t kBytesPerCharacter = 6;
constexpr uint64_t kBytesPerObject = 256;

bool IsQuote(char c) { return c == '"' || c == '\''; }
bool IsWordCharacter(char c) {
  return absl::ascii_isalnum(c) || c == '_' || c == '-' || c == '+' || c == '.';
}

// The string with its quotes, the number or word, or else the one character that begins `text`.
std::string_view FirstToken(std::string_view text) {
  size_t end = 1;
  if (IsQuote(text[0])) {
    while (end < text.size() && text[end] != text[0]) end += text[end] == '\\' ? 2 : 1;
    ++end;
  } else if (IsWordCharacter(text[0])) {
    while (end < text.size() && IsWordCharacter(text[end])) ++end;
  }
  return text.substr(0, end);
}

class JsonScanner {
 public:
  absl::StatusOr<JsonScan> Scan(std::string_view json) && {
    std::string_view previous;
    while (!json.empty()) {
      const std::string_view token = FirstToken(json);
      json.remove_prefix(token.size());
      if (absl::ascii_isspace(token[0]) || token[0] == ',') continue;
      if (token[0] == ':') {
        SetKey(previous);
      } else if (token[0] == ']' || token[0] == '}') {
        DUNLIN_RETURN_IF_ERROR(Close(token[0]));
      } else {
        DUNLIN_RETURN_IF_ERROR(Add(token));
      }
      previous = token;
    }
    if (!open_.empty()) return InvalidArgument("it ends inside an array or an object");
    return std::move(scan_);
  }

 private:
  // An array or an object that has not been closed.
  struct Level {
    bool is_array = false;
    // Whether this is the array of a "coordinates" field, or an array within that.
    bool holds_coordinates = false;
    // Of an array: its elements so far, and how many of those are arrays.
    size_t length = 0;
    size_t arrays = 0;
    // Of an object: its latest key.
    std::string_view key;
  };

  void SetKey(std::string_view token) {
    if (open_.empty() || token.empty()) return;
    latest_key_ = IsQuote(token[0]) ? token.substr(1, token.size() - 2) : token;
    open_.back().key = latest_key_;
  }

  // `token` is a key, or begins a value.
  absl::Status Add(std::string_view token) {
    const bool is_array = token[0] == '[';
    bool is_coordinates = !open_.empty() && open_.back().key == "coordinates";
    if (!open_.empty() && open_.back().is_array) {
      Level& array = open_.back();
      ++array.length;
      if (is_array) ++array.arrays;
      is_coordinates = array.holds_coordinates;
      if (token == "null") return InvalidArgument("{}: an array cannot hold null", Place());
      // Every list of numbers in a request has 8 bytes for each, but for an import's idle_ticks.
      if (IsWordCharacter(token[0]) && !latest_key_.starts_with("idle")) {
        scan_.least_wire_bytes += 8;
      }
      if (is_coordinates && array.arrays != 0 && array.arrays != array.length) {
        return InvalidArgument("{}: numbers and nested points cannot be mixed", Place());
      }
    }
    if (is_array || token[0] == '{') {
      if (open_.size() == kMaxJsonDepth) {
        return InvalidArgument("it is nested deeper than the limit of {} levels", kMaxJsonDepth);
      }
      open_.push_back({.is_array = is_array, .holds_coordinates = is_array && is_coordinates});
      if (!is_array) scan_.parse_bytes += kBytesPerObject;
    } else if (IsQuote(token[0])) {
      scan_.parse_bytes += kBytesPerString + kBytesPerCharacter * token.size();
    } else {
      scan_.parse_bytes += std::max(kBytesPerNumber, kBytesPerCharacter * token.size());
    }
    return absl::OkStatus();
  }

  absl::Status Close(char bracket) {
    if (open_.empty() || open_.back().is_array != (bracket == ']')) {
      return InvalidArgument("a {} closes nothing", bracket);
    }
    const Level closed = open_.back();
    open_.pop_back();
    const bool is_point =
        closed.holds_coordinates && closed.arrays == 0 && open_.back().holds_coordinates;
    std::vector<NestedPoint>& points = scan_.points;
    if (is_point && (points.empty() || (points.size() == 1 && points[0].length != closed.length))) {
      points.push_back({.place = Place(), .length = closed.length});
    }
    return absl::OkStatus();
  }

  // The path to the latest value, such as centers.points.coordinates[3].
  std::string Place() const {
    constexpr size_t kLongestBareKey = 64;
    std::string place;
    for (const Level& level : open_) {
      if (level.is_array) {
        place += fmt::format("[{}]", level.length - 1);
        continue;
      }
      if (!place.empty()) place += '.';
      const bool is_bare =
          level.key.size() <= kLongestBareKey && std::ranges::all_of(level.key, IsWordCharacter);
      place += is_bare ? std::string(level.key) : Quoted(level.key);
    }
    return place;
  }

  std::vector<Level> open_;
  std::string_view latest_key_;
  JsonScan scan_;
};

}  // namespace

absl::StatusOr<JsonScan> ScanJson(std::string_view json) { return JsonScanner().Scan(json); }

}  // namespace dunlin::internal
