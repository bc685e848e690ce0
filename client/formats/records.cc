#include "client/formats/records.h"

#include <string_view>
#include <utility>

#include "base/status.h"

namespace dunlin::internal {
namespace {

// How much of the start of a file is searched for a header.
constexpr size_t kHeadBytes = size_t{1} << 20;

// A title above a CSV header may start with a bracket too.
bool LooksLikeJson(std::string_view text) {
  // Skip comments and Markdown fences, so that the JSON parser gets to report them as errors.
  while (text.starts_with("//") || text.starts_with("```")) {
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  }
  const auto take = [&] {
    text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n\x1E"), text.size()));
    if (text.empty()) return '\0';
    return std::exchange(text, text.substr(1)).front();
  };
  const char first = take();
  const char second = take();
  if (first == '{') return second == '"' || second == '}' || second == '\'';
  return first == '[' && (second == '{' || second == '[' || second == ']');
}

}  // namespace

absl::StatusOr<std::unique_ptr<Records>> Records::Open(ByteFile file, const ColumnChoice& choice,
                                                       const std::string& encoding) {
  DUNLIN_ASSIGN_OR_RETURN(const std::string_view start, file.Peek(6));
  if (start == "\x93NUMPY") return OpenNpy(std::move(file), choice);
  TextFile text(std::move(file), encoding);
  std::string head;
  DUNLIN_RETURN_IF_ERROR(text.ReadInto(head, kHeadBytes));
  const auto open = LooksLikeJson(head) ? OpenJson : OpenCsv;
  return open(std::move(text), std::move(head), choice);
}

}  // namespace dunlin::internal
