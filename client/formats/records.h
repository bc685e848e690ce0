// A file of any format, as rows of texts under a header.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/byte_file.h"
#include "base/text_file.h"
#include "client/formats/columns.h"

namespace dunlin::internal {

struct Cell {
  // Empty for no value.
  std::string text;
  // The file says that it is text, even if it looks like a number.
  bool is_text = false;
};

struct FileHeader {
  std::vector<std::string> names;
  Columns columns;
  // 1,5 is one and a half.
  bool has_decimal_commas = false;
};

// A cursor over the rows of a file, with one subclass for each format.
class Records {
 public:
  // Detects the format from the content. `encoding` is as for TextFile.
  static absl::StatusOr<std::unique_ptr<Records>> Open(ByteFile file, const ColumnChoice& choice,
                                                       const std::string& encoding);

  virtual ~Records() = default;

  // Moves to the next row. False at the end.
  virtual absl::StatusOr<bool> Next() = 0;
  // How much of the file has been read, from 0 to 1. Unset if the file's length is unknown.
  virtual std::optional<double> fraction_read() const = 0;

  const FileHeader& header() const { return header_; }
  // The current row. It may have more or fewer cells than the header has names.
  std::span<const Cell> cells() const { return cells_; }
  // The line on which the row starts, from 1. For a file without lines, the row's number from 1.
  size_t line() const { return line_; }
  // Why the row cannot be used, or "".
  const std::string& row_error() const { return row_error_; }
  // Messages for the user about what the reader has assumed so far.
  const std::vector<std::string>& notes() const { return notes_; }

 protected:
  // NOLINTBEGIN(readability-identifier-naming): as private members are named.
  FileHeader header_;
  std::vector<Cell> cells_;
  size_t line_ = 0;
  std::string row_error_;
  std::vector<std::string> notes_;
  // NOLINTEND(readability-identifier-naming)
};

// For Records::Open. `head` is the text that was read from `file` so far.
absl::StatusOr<std::unique_ptr<Records>> OpenCsv(TextFile file, std::string head,
                                                 const ColumnChoice& choice);
absl::StatusOr<std::unique_ptr<Records>> OpenJson(TextFile file, std::string head,
                                                  const ColumnChoice& choice);
absl::StatusOr<std::unique_ptr<Records>> OpenNpy(ByteFile file, const ColumnChoice& choice);

}  // namespace dunlin::internal
