#include "client/formats/npy_header.h"

#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

constexpr uint64_t kMaxNpyColumns = 4096;
constexpr size_t kMaxNpyCellBytes = 65536;

// The literals that NumPy writes differ from JSON only in their spelling.
nlohmann::json ParsePython(std::string_view text) {
  std::string json;
  for (size_t at = 0; at < text.size();) {
    const size_t open = std::min(text.find_first_of("'\"", at), text.size());
    json += absl::StrReplaceAll(
        absl::StrReplaceAll(AsAbsl(text.substr(at, open - at)), {{" ", ""}}),
        {{",)", "]"}, {",}", "}"}, {"(", "["}, {")", "]"}, {"True", "true"}, {"False", "false"}});
    if (open == text.size()) break;
    const size_t close = std::min(text.find(text[open], open + 1), text.size());
    json += nlohmann::json(text.substr(open + 1, close - open - 1))
                .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
    at = close + 1;
  }
  // Deeper nesting cannot describe a table, and walking it recursively could overflow the stack.
  const auto is_shallow = [](int depth, auto /*event*/, auto& /*value*/) { return depth < 6; };
  return nlohmann::json::parse(json, is_shallow, /*allow_exceptions=*/false);
}

absl::StatusOr<NpyColumn> ColumnOfType(const nlohmann::json& type) {
  const std::map<std::string_view, int> units = {
      {"[s]", 0}, {"[ms]", -3}, {"[us]", -6}, {"[ns]", -9}};
  const std::string code = type.is_string() ? type.get<std::string>() : type.dump();
  const size_t bracket = std::min(code.find('['), code.size());
  NpyColumn column;
  if (bracket > 2 && absl::SimpleAtoi(code.substr(2, bracket - 2), &column.bytes) &&
      column.bytes <= kMaxNpyCellBytes) {
    column.is_big_endian = code[0] == '>';
    column.kind = code[1];
    if (column.kind == 'U') column.bytes *= 4;
    const auto is = [&](std::string_view kinds, std::initializer_list<size_t> sizes) {
      return kinds.find(column.kind) != std::string_view::npos &&
             (sizes.size() == 0 || std::ranges::count(sizes, column.bytes) != 0);
    };
    if (is("f", {2, 4, 8}) || is("iub", {1, 2, 4, 8}) || is("SUV", {})) return column;
    if (const auto unit = units.find(code.substr(bracket)); is("M", {8}) && unit != units.end()) {
      column.exponent = unit->second;
      return column;
    }
  }
  return InvalidArgument("the type {} is not supported; save the array with .astype(float)",
                         Quoted(code));
}

}  // namespace

absl::StatusOr<NpyHeader> ParseNpyHeader(std::string_view text) {
  nlohmann::json root = ParsePython(text);
  if (!root.is_object() || !root["shape"].is_array() ||
      !std::ranges::all_of(root["shape"], &nlohmann::json::is_number_unsigned)) {
    return InvalidArgument("the .npy header is damaged");
  }
  const std::vector<uint64_t> shape = root["shape"];
  const nlohmann::json& type = root["descr"];
  if (shape.size() != (type.is_array() ? 1 : 2) ||
      (type.is_array() ? type.size() : shape[1]) > kMaxNpyColumns) {
    return InvalidArgument("the array's shape is {}; it needs a row for each point",
                           Quoted(root["shape"].dump()));
  }
  NpyHeader header{.rows = shape[0],
                   .is_column_major = !type.is_array() && root["fortran_order"] == true};
  for (size_t i = 0; i < (type.is_array() ? type.size() : shape[1]); ++i) {
    const bool is_named =
        type.is_array() && type[i].is_array() && type[i].size() == 2 && type[i][0].is_string();
    const nlohmann::json& whole = type.is_array() ? type[i] : type;
    DUNLIN_ASSIGN_OR_RETURN(header.columns.emplace_back(),
                            ColumnOfType(is_named ? whole[1] : whole));
    header.columns.back().name = is_named ? whole[0].get<std::string>() : fmt::format("x{}", i + 1);
  }
  return header;
}

}  // namespace dunlin::internal
