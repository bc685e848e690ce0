#include "client/files/csv_reader.h"

#include <csv.h>

#include <algorithm>
#include <new>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"

namespace dunlin::internal {
namespace {

absl::string_view Trimmed(absl::string_view cell) {
  constexpr char kNoBreakSpace[] = "\xC2\xA0";
  do {
    cell = absl::StripAsciiWhitespace(cell);
  } while (absl::ConsumePrefix(&cell, kNoBreakSpace) || absl::ConsumeSuffix(&cell, kNoBreakSpace));
  return cell;
}

}  // namespace

CsvReader::CsvReader(std::string_view text, char delimiter, std::function<std::string_view()> more)
    : parser_(std::make_unique<csv_parser>()), rest_(text), more_(std::move(more)) {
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

bool CsvReader::Next() {
  const auto on_cell = [](void* text, size_t size, void* self) {
    static_cast<CsvReader*>(self)->cells_.emplace_back(Trimmed({static_cast<char*>(text), size}));
  };
  const auto on_end = [](int /*terminator*/, void* self) {
    static_cast<CsvReader*>(self)->ended_ = true;
  };
  const auto feed = [&](std::string_view text) {
    if (csv_parse(parser_.get(), text.data(), text.size(), on_cell, on_end, this) != text.size()) {
      throw std::bad_alloc();  // The only failure of a parser that is not strict.
    }
  };
  // Fed a line at a time, so that records can be told by their line.
  while (HasText()) {
    if (ended_) {
      cells_.clear();
      first_line_ = lines_read_ + 1;
      record_bytes_ = 0;
      ended_ = false;
    }
    for (bool has_end = false; !has_end && HasText();) {
      const std::string_view part = rest_.substr(0, rest_.find('\n'));
      has_end = part.size() < rest_.size();
      rest_.remove_prefix(part.size() + (has_end ? 1 : 0));
      record_bytes_ += part.size() + 1;
      if (is_too_long()) return false;
      feed(part);
    }
    ++lines_read_;
    feed("\n");
    if (ended_ && !std::ranges::all_of(cells_, &std::string::empty)) return true;
  }
  return false;
}

}  // namespace dunlin::internal
