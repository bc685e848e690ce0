#include "client/formats/file_field.h"

#include <cmath>

#include "base/status.h"
#include "base/text.h"
#include "client/formats/cell_text.h"

namespace dunlin::internal {

absl::Status FileField::Add(const Cell& cell) {
  const std::string& text = texts_.emplace_back(cell.text);
  if (text.empty()) return absl::OkStatus();
  const bool is_missing = MeansNoValue(Trimmed(text));
  if (choice_.type == FieldType::kNumber) {
    if (is_missing || NumberIn(text, decimal_comma_)) return absl::OkStatus();
    return InvalidArgument("{} is not a number; pass --fields {}:text", Quoted(text), name());
  }
  if (!IsUtf8(text)) return InvalidArgument("{} is not UTF-8; pass --encoding", Quoted(text));
  if (text.size() > kMaxTextBytes) {
    return InvalidArgument("{} bytes are over the limit of {}; leave the column out of --fields",
                           text.size(), kMaxTextBytes);
  }
  if (cell.is_text || !FitsNumberColumn(text, decimal_comma_)) {
    if (first_text_.empty()) first_text_ = text;
  } else if (!is_missing) {
    ++numbers_seen_;
  }
  return absl::OkStatus();
}

std::string FileField::Finish() {
  const bool is_inferred = !choice_.type;
  if (is_inferred) {
    choice_.type =
        numbers_seen_ != 0 && first_text_.empty() ? FieldType::kNumber : FieldType::kText;
  }
  if (choice_.type == FieldType::kText) {
    views_.assign(texts_.begin(), texts_.end());
    if (!is_inferred || 2 * numbers_seen_ <= texts_.size()) return "";
    return fmt::format("{} is mostly numbers, but is kept as text because of {}", name(),
                       Quoted(first_text_));
  }
  std::string note;
  for (const std::string& text : std::exchange(texts_, {})) {
    numbers_.push_back(NumberIn(text, decimal_comma_).value_or(NAN));
    if (!note.empty() || text.empty() || !std::isnan(numbers_.back())) continue;
    note = fmt::format("in {0}, {1} is taken as no value; to keep it, pass --fields {0}:text",
                       name(), Quoted(text));
  }
  return note;
}

}  // namespace dunlin::internal
