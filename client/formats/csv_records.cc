// CSV, with any of the usual delimiters.
#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "client/formats/cell_text.h"
#include "client/formats/csv_reader.h"
#include "client/formats/records.h"

namespace dunlin::internal {
namespace {

constexpr std::string_view kDelimiters = ",;\t|";
// Allows for titles and comments above the header.
constexpr size_t kMaxRowsAboveHeader = 50;
constexpr size_t kCsvPieceBytes = size_t{1} << 15;

// Returns true if the cell had to be converted from Windows-1252.
bool ReadCell(const std::string& raw, Cell& cell) {
  const std::optional<std::string> converted = IsUtf8(raw) ? std::nullopt : FromWindows1252(raw);
  cell.text = converted ? Trimmed(*converted) : raw;
  cell.is_text = HasApostrophe(cell.text);
  if (cell.is_text) cell.text.erase(0, 1);
  return converted.has_value();
}

struct CsvLayout {
  char delimiter = ',';
  size_t header_line = 0;
  FileHeader header;
};

// The header is the first row that has the position's columns, under any delimiter. If there is
// none, the error is about the likeliest row: the first of the widest.
absl::StatusOr<CsvLayout> FindLayout(const std::string& path, std::string_view text,
                                     const ColumnChoice& choice) {
  absl::Status likeliest = InvalidArgument("{}: the file is empty", path);
  size_t widest = 0;
  for (const char delimiter : kDelimiters) {
    CsvReader reader(text, delimiter);
    for (size_t row = 0; row <= kMaxRowsAboveHeader && reader.Next(); ++row) {
      std::vector<std::string> names;
      for (Cell name; const std::string& raw : reader.cells()) {
        ReadCell(raw, name);
        names.emplace_back(Trimmed(name.text));
      }
      absl::StatusOr<Columns> columns = FindColumns(names, choice);
      if (columns.ok()) {
        return CsvLayout{delimiter, reader.line(), {names, *std::move(columns), delimiter == ';'}};
      }
      absl::Status error =
          InvalidArgument("{}:{}: {}", path, reader.line(), MessageOf(columns.status()));
      if (!absl::IsNotFound(columns.status())) return error;
      // A row of data may be wider than its header by a stray delimiter, but not twice as wide.
      if (names.size() >= 2 * widest) {
        widest = names.size();
        likeliest = error;
      }
    }
  }
  return likeliest;
}

class CsvRecords : public Records {
 public:
  CsvRecords(TextFile file, std::string head, const CsvLayout& layout)
      : file_(std::move(file)),
        text_(std::move(head)),
        reader_(text_, layout.delimiter, [this] { return NextPiece(); }) {
    header_ = layout.header;
    while (reader_.line() < layout.header_line && reader_.Next()) {
    }
    raw_names_.assign(reader_.cells().begin(), reader_.cells().end());
  }

  absl::StatusOr<bool> Next() override {
    bool found = false;
    // Files that were joined together repeat their header.
    do {
      found = reader_.Next();
    } while (found && std::ranges::equal(reader_.cells(), raw_names_));
    DUNLIN_RETURN_IF_ERROR(failure_);
    line_ = reader_.line();
    if (found) {
      TakeCells();
    } else if (reader_.is_too_long()) {
      return InvalidArgument("{}:{}: this row is longer than {} MiB; is a quote left open?",
                             file_.path(), line_, CsvReader::kMaxRecordBytes >> 20);
    } else if (reader_.unclosed_quote()) {
      return InvalidArgument("{}:{}: a quote opens here and never closes", file_.path(), line_);
    }
    return found;
  }

  std::optional<double> fraction_read() const override {
    return file_.FractionConsumed(reader_.bytes_left());
  }

 private:
  std::string_view NextPiece() {
    text_.clear();
    if (failure_.ok()) failure_ = file_.ReadInto(text_, kCsvPieceBytes);
    return text_;
  }

  void TakeCells() {
    const std::span<const std::string> raw = reader_.cells();
    cells_.resize(raw.size());
    for (size_t i = 0; i < raw.size(); ++i) {
      if (!ReadCell(raw[i], cells_[i]) || !notes_.empty()) continue;
      notes_.push_back(fmt::format(
          "{}:{}: not UTF-8, so read as windows-1252: {}; if that is wrong, pass --encoding",
          file_.path(), line_, Quoted(cells_[i].text)));
    }
    // A stray delimiter would shift the values into the wrong columns.
    const size_t width = header_.names.size();
    row_error_ = std::ranges::all_of(raw.subspan(std::min(width, raw.size())), &std::string::empty)
                     ? ""
                     : fmt::format("{} cells under a header of {}", raw.size(), width);
  }

  TextFile file_;
  // The piece of the file that `reader_` is parsing.
  std::string text_;
  absl::Status failure_;
  CsvReader reader_;
  std::vector<std::string> raw_names_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Records>> OpenCsv(TextFile file, std::string head,
                                                 const ColumnChoice& choice) {
  DUNLIN_ASSIGN_OR_RETURN(const CsvLayout layout, FindLayout(file.path(), head, choice));
  return std::make_unique<CsvRecords>(std::move(file), std::move(head), layout);
}

}  // namespace dunlin::internal
