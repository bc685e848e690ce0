// Reading points from CSV, JSON, GeoJSON and .npy files.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "base/byte_file.h"
#include "client/formats/columns.h"
#include "client/formats/file_field.h"
#include "client/formats/timestamps.h"
#include "core/model/id_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

struct PointFileOptions {
  ColumnChoice columns;
  // If unknown, a date in the file must decide the order by having a day above 12.
  DateOrder date_order = DateOrder::kUnknown;
  std::string encoding;
};

// Rows that were left out for one kind of reason.
struct SkippedRows {
  size_t count = 0;
  // The first of them: "FILE:LINE: reason".
  std::string example;
};

// Usable rows of a file, in file order, as columns.
struct PointFile {
  PointFile() = default;
  PointFile(PointFile&&) = default;
  PointFile& operator=(PointFile&&) = default;

  size_t size() const { return lines.size(); }

  // The name is unset. Ids are numbers if every one is written as a plain integer, so 007 is a
  // name.
  CollectionSpec spec;
  // Without an id column, the rows' numbers from 0, skipped rows included.
  IdList ids;
  std::vector<double> coordinates;
  // Unix microseconds, for a feed.
  std::vector<int64_t> times;
  std::vector<FileField> fields;
  // The line on which each row starts.
  std::vector<size_t> lines;
  std::vector<SkippedRows> skipped;
  // Messages for the user about what the reader assumed.
  std::vector<std::string> notes;
  // Which columns were used, for example "id vehicle_id, position lon,lat (geographic)".
  std::string layout;
  // What `ids` points into.
  std::vector<std::string> id_text;
};

// Reads a file a block of rows at a time, in memory that does not grow with its length, unless it
// is one JSON value or an array in column-major order. With times or fields, read all in one block,
// since the last row may decide how to read the first.
//
// A row that cannot be used is skipped. It is an error if all are, or if the file could be read in
// two ways.
class PointReader {
 public:
  static absl::StatusOr<PointReader> Open(ByteFile file, const PointFileOptions& options);

  PointReader(PointReader&& other) noexcept;
  ~PointReader();

  // The next `max_rows` usable rows, or fewer at the end. Each block has its own type of ids, and
  // counts all rows skipped so far. `on_progress` is called now and then.
  absl::StatusOr<PointFile> Read(size_t max_rows, absl::FunctionRef<void()> on_progress = [] {});

  // About how much of the file has been read, from 0 to 1. Unset if the file's length is unknown.
  std::optional<double> fraction_read() const;

 private:
  struct State;
  explicit PointReader(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace dunlin::internal
