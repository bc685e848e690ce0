#include "client/formats/csv_reader.h"

#include <csv.h>

#include <algorithm>
#include <new>
#include <utility>

#include "client/formats/cell_text.h"

namespace dunlin::internal {

CsvReader::CsvReader(std::string_view text, char delimiter, std::function<std::string_view()> more)
    : parser_(std::make_unique<csv_parser>()),
      rest_(text),
      more_(std::move(more)),
      delimiter_(delimiter) {
  csv_init(parser_.get(), CSV_REPALL_NL);
  csv_set_delim(parser_.get(), delimiter);
  // Its buffer grows by a fixed step, and the default of 128 bytes makes a long cell quadratic.
  csv_set_blk_size(parser_.get(), kMaxRecordBytes / 64);
}

CsvReader::~CsvReader() { csv_free(parser_.get()); }

bool CsvReader::HasText() {
  if (rest_.empty() && more_) rest_ = more_();
  return !rest_.empty();
}

void CsvReader::Feed(std::string_view text) {
  const auto on_cell = [](void* data, size_t size, void* self) {
    auto& reader = *static_cast<CsvReader*>(self);
    const std::string_view cell(static_cast<char*>(data), size);
    reader.cells_.emplace_back(reader.parser_->quoted == 0 ? Trimmed(cell) : cell);
  };
  const auto on_end = [](int /*terminator*/, void* self) {
    static_cast<CsvReader*>(self)->ended_ = true;
  };
  if (csv_parse(parser_.get(), text.data(), text.size(), on_cell, on_end, this) != text.size()) {
    throw std::bad_alloc();  // The only failure of a parser that is not strict.
  }
}

void CsvReader::FeedPart(std::string_view part) {
  is_after_return_ &= part.empty();
  // libcsv tells whether a cell is quoted only between calls, so if the text has quotes, feed it
  // one cell at a time.
  const bool has_quotes = parser_->quoted != 0 || part.find('"') != std::string_view::npos;
  while (!part.empty()) {
    const size_t length = has_quotes ? std::max<size_t>(part.find(delimiter_), 1) : part.size();
    Feed(part.substr(0, length));
    part.remove_prefix(std::min(length, part.size()));
  }
}

void CsvReader::FeedLineEnd(char end) {
  if (first_line_end_ == 0) first_line_end_ = end;
  const bool is_second_half = end == '\n' && is_after_return_;
  is_after_return_ = end == '\r';
  if (!is_second_half) ++lines_read_;
  if (first_line_end_ == '\n') {
    Feed({&end, 1});
  } else if (!is_second_half) {
    Feed("\n");
  }
}

// The parser is fed a line at a time, so that each record's line number is known.
bool CsvReader::Next() {
  while (HasText()) {
    if (ended_ && is_after_return_ && rest_.front() == '\n') {
      is_after_return_ = false;
      rest_.remove_prefix(1);
      continue;
    }
    if (ended_) {
      cells_.clear();
      first_line_ = lines_read_ + 1;
      record_bytes_ = 0;
      ended_ = false;
    }
    char end = 0;
    while (end == 0 && HasText()) {
      const size_t length =
          std::ranges::find_if(rest_, [](char c) { return c == '\n' || c == '\r'; }) -
          rest_.begin();
      record_bytes_ += length + 1;
      if (is_too_long()) return false;
      FeedPart(rest_.substr(0, length));
      if (length < rest_.size()) end = rest_[length];
      rest_.remove_prefix(length + (end == 0 ? 0 : 1));
    }
    FeedLineEnd(end == 0 ? '\n' : end);
    const auto is_blank = [](const std::string& cell) { return Trimmed(cell).empty(); };
    if (ended_ && !std::ranges::all_of(cells_, is_blank)) return true;
  }
  return false;
}

}  // namespace dunlin::internal
