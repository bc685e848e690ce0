#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace dunlin::internal {

// Rows for a terminal: numbers to the right, texts to the left, and control characters escaped.
class AlignedTable {
 public:
  void Add(std::string_view text, bool is_number);
  // Returns the number of buffered rows.
  size_t EndRow();
  // Formats and removes the buffered rows. Columns never get narrower in later calls.
  std::string TakeText();

 private:
  struct Column {
    size_t width = 0;
    bool has_numbers = false;
  };

  std::vector<Column> columns_;
  std::vector<std::string> row_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace dunlin::internal
