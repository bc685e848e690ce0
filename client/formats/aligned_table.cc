#include "client/formats/aligned_table.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

std::string Printable(std::string_view text) {
  std::string shown;
  for (size_t i = 0; i < text.size(); ++i) {
    // U+0080 to U+009F are control characters too.
    const bool is_wide_control =
        text[i] == '\xC2' && i + 1 < text.size() && static_cast<uint8_t>(text[i + 1]) < 0xA0;
    const auto byte = static_cast<uint8_t>(text[is_wide_control ? ++i : i]);
    shown += is_wide_control || byte < ' ' || byte == 0x7F ? fmt::format("\\x{:02x}", byte)
                                                           : std::string(1, text[i]);
  }
  return shown;
}

// The width in terminal cells. fmt knows which characters take two cells, so the width is derived
// from the padding that fmt adds.
size_t WidthOf(const std::string& text) {
  return 2 * text.size() - fmt::formatted_size("{:{}}", text, text.size());
}

}  // namespace

void AlignedTable::Add(std::string_view text, bool is_number) {
  if (row_.size() == columns_.size()) columns_.emplace_back();
  Column& column = columns_[row_.size()];
  column.width = std::max(column.width, WidthOf(row_.emplace_back(Printable(text))));
  column.has_numbers |= is_number;
}

size_t AlignedTable::EndRow() {
  rows_.push_back(std::exchange(row_, {}));
  return rows_.size();
}

std::string AlignedTable::TakeText() {
  std::string text;
  for (const std::vector<std::string>& row : std::exchange(rows_, {})) {
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(columns_[i].width - WidthOf(row[i]), ' ');
      text += (columns_[i].has_numbers ? padding + row[i] : row[i] + padding) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

}  // namespace dunlin::internal
