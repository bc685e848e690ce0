#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct csv_parser;  // NOLINT(readability-identifier-naming): libcsv's own name.

namespace dunlin::internal {

// The records of CSV text with "\n" line ends, through libcsv. Cells are trimmed of white space,
// and records with nothing in them are passed over.
class CsvReader {
 public:
  CsvReader(std::string_view text, char delimiter);
  CsvReader(const CsvReader&) = delete;
  CsvReader& operator=(const CsvReader&) = delete;
  ~CsvReader();

  // Moves to the next record. False if there is none.
  bool Next();

  std::span<const std::string> cells() const { return cells_; }
  // Where the record starts, from 1.
  size_t line() const { return first_line_; }
  size_t bytes_left() const { return rest_.size(); }
  // Whether the text ended inside a quote that opened at line().
  bool unclosed_quote() const { return !ended_; }

 private:
  std::unique_ptr<csv_parser> parser_;
  std::string_view rest_;
  std::vector<std::string> cells_;
  size_t lines_read_ = 0;
  size_t first_line_ = 0;
  bool ended_ = true;
};

}  // namespace dunlin::internal
