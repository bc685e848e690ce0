#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "base/flags.h"
#include "client/files/point_file.h"

namespace dunlin::internal {

// The flags that say how to read a file of points, and the reading as a user sees it.
class FileInput {
 public:
  // A feed has a time in each row.
  FileInput(Flags& flags, bool is_feed);

  // Shows progress, and then tells which columns were used and which rows were skipped.
  absl::StatusOr<PointFile> Read(const std::string& path) const;
  // A file of queries may lack the column that --id-column names.
  absl::StatusOr<PointReader> OpenQueries(const std::string& path) const;

 private:
  PointFileOptions options_;
};

void TellSkipped(const PointFile& file);

}  // namespace dunlin::internal
