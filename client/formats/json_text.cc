#include "client/formats/json_text.h"

namespace dunlin::internal {

bool JsonText::HasMore() {
  constexpr size_t kPieceBytes = size_t{1} << 15;
  constexpr std::pair<std::string_view, std::string_view> kSubstitutes[] = {
      {"-Infinity", "\"-Infinity\""}, {"Infinity", "\"Infinity\""}, {"NaN", "null"}};
  if (!substitute_.empty()) return true;
  if (piece_.size() - at_ < kSubstitutes[0].first.size() && failure_.ok()) {
    piece_.erase(0, std::exchange(at_, 0));
    failure_ = file_.ReadInto(piece_, kPieceBytes);
  }
  for (const auto& [word, substitute] : kSubstitutes) {
    if (is_in_string_ || piece_[at_] != word[0] || piece_.compare(at_, word.size(), word) != 0) {
      continue;
    }
    at_ += word.size();
    substitute_ = substitute;
    return true;
  }
  return at_ < piece_.size();
}

void JsonText::Advance() {
  if (!substitute_.empty()) {
    substitute_.remove_prefix(1);
    return;
  }
  const char next = piece_[at_++];
  if (next == '\r' || (next == '\n' && last_ != '\r')) ++line_;
  if (next == '"' && !is_escaped_) is_in_string_ = !is_in_string_;
  is_escaped_ = next == '\\' && !is_escaped_;
  last_ = next;
}

}  // namespace dunlin::internal
