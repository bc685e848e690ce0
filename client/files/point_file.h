#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/id_list.h"
#include "client/files/columns.h"
#include "client/files/timestamps.h"
#include "dunlin/types.h"

namespace dunlin::internal {

struct PointFileOptions {
  ColumnChoice columns;
  // If unknown, the file must settle it, with a day above 12.
  DateOrder date_order = DateOrder::kUnknown;
  std::string encoding;
  // Called now and then with the bytes read and the total.
  std::function<void(size_t, size_t)> on_progress;
};

// Rows that were left out for one kind of reason.
struct SkippedRows {
  size_t count = 0;
  // The first of them: "FILE:LINE: reason".
  std::string example;
};

// The usable rows of a CSV file, in file order, as columns.
struct PointFile {
  PointFile() = default;
  PointFile(PointFile&&) = default;
  PointFile& operator=(PointFile&&) = default;

  size_t size() const { return lines.size(); }

  // All but the name. Ids are numbers if every one is written as a plain integer, so 007 is a name.
  CollectionSpec spec;
  // Without an id column, the rows' numbers from 0, skipped rows included.
  IdList ids;
  std::vector<double> coordinates;
  // Unix microseconds, for a feed.
  std::vector<int64_t> times;
  std::vector<size_t> lines;
  std::vector<SkippedRows> skipped;
  // Which columns were used, for example "id vehicle_id, position lon,lat (geographic)".
  std::string layout;
  // What `ids` points into.
  std::vector<std::string> id_text;
};

// Finds the delimiter and the header, which may follow a title. A row that cannot be used is
// skipped. It is an error if all are, or if the file could be read in two ways.
absl::StatusOr<PointFile> ReadPointFile(const std::string& path, const PointFileOptions& options);

}  // namespace dunlin::internal
