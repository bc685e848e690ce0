#include "client/files/file_layout.h"

#include <utility>

#include "base/status.h"
#include "client/files/csv_reader.h"

namespace dunlin::internal {
namespace {

constexpr std::string_view kDelimiters = ",;\t|";
// Titles and comments above the header.
constexpr size_t kMaxRowsAboveHeader = 50;

}  // namespace

absl::StatusOr<FileLayout> FindLayout(const std::string& path, std::string_view text,
                                      const ColumnChoice& choice) {
  absl::Status likeliest = InvalidArgument("{}: the file is empty", path);
  size_t widest = 0;
  for (const char delimiter : kDelimiters) {
    CsvReader reader(text, delimiter);
    for (size_t row = 0; row <= kMaxRowsAboveHeader && reader.Next(); ++row) {
      const std::span<const std::string> names = reader.cells();
      absl::StatusOr<Columns> columns = FindColumns(names, choice);
      if (columns.ok()) {
        return FileLayout{.delimiter = delimiter,
                          .header_line = reader.line(),
                          .names = {names.begin(), names.end()},
                          .columns = *std::move(columns)};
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

}  // namespace dunlin::internal
