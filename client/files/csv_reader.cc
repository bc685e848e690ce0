#include "client/files/csv_reader.h"

#include <csv.h>

#include <algorithm>
#include <new>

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

CsvReader::CsvReader(std::string_view text, char delimiter)
    : parser_(std::make_unique<csv_parser>()), rest_(text) {
  csv_init(parser_.get(), CSV_REPALL_NL);
  csv_set_delim(parser_.get(), delimiter);
}

CsvReader::~CsvReader() { csv_free(parser_.get()); }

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
  while (!rest_.empty()) {
    if (ended_) {
      cells_.clear();
      first_line_ = lines_read_ + 1;
      ended_ = false;
    }
    const std::string_view line = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
    ++lines_read_;
    feed(line);
    feed("\n");
    if (ended_ && !std::ranges::all_of(cells_, &std::string::empty)) return true;
  }
  return false;
}

}  // namespace dunlin::internal
