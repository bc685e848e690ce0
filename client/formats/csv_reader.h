#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

struct csv_parser;  // NOLINT(readability-identifier-naming): libcsv's own name.

namespace dunlin::internal {

// The records of CSV text, through libcsv. Cells without quotes are trimmed of white space, and
// records with nothing in them are skipped. A line end within a cell becomes "\n", but if the
// first line ends in "\n" alone, any "\r" there is kept as data.
class CsvReader {
 public:
  // Longer than any row of points, and short enough that a stray quote does not fill the memory.
  static constexpr size_t kMaxRecordBytes = size_t{16} << 20;

  // `more`, if given, returns the text that follows, a piece at a time and then nothing. Each piece
  // is needed only until the next call.
  CsvReader(std::string_view text, char delimiter,
            std::function<std::string_view()> more = nullptr);
  CsvReader(const CsvReader&) = delete;
  CsvReader& operator=(const CsvReader&) = delete;
  ~CsvReader();

  // Moves to the next record. False if there is none, or if it is too long.
  bool Next();

  std::span<const std::string> cells() const { return cells_; }
  // The line on which the record starts, from 1.
  size_t line() const { return first_line_; }
  // The unread bytes of the current piece of text.
  size_t bytes_left() const { return rest_.size(); }
  bool is_too_long() const { return record_bytes_ > kMaxRecordBytes; }
  // Whether the text ended inside a quote that opened at line().
  bool unclosed_quote() const { return !ended_; }

 private:
  bool HasText();
  void Feed(std::string_view text);
  // `part` runs up to a line end, or to the end of the current piece of text.
  void FeedPart(std::string_view part);
  void FeedLineEnd(char end);

  std::unique_ptr<csv_parser> parser_;
  std::string_view rest_;
  std::function<std::string_view()> more_;
  size_t record_bytes_ = 0;
  std::vector<std::string> cells_;
  size_t lines_read_ = 0;
  size_t first_line_ = 0;
  bool ended_ = true;
  char delimiter_;
  char first_line_end_ = 0;
  bool is_after_return_ = false;
};

}  // namespace dunlin::internal
