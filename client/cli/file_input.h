#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/flags.h"
#include "client/formats/point_file.h"

namespace dunlin::internal {

// The flags that say how to read a file of points, and the reading as a user sees it.
class FileInput {
 public:
  enum Kind {
    kPlaces,
    // With an id and a time in each row.
    kFeed,
    // With fields. It is a feed if ids repeat.
    kObjects,
  };

  FileInput(Flags& flags, Kind kind);

  // These show progress, and then tell which columns were used and which rows were skipped.
  absl::StatusOr<PointFile> Read(const std::string& path) const;
  absl::StatusOr<PointFile> ReadObjects(ByteFile file) const;

  // A file of queries may lack the column that --id-column names.
  absl::StatusOr<PointReader> OpenQueries(const std::string& path) const;

 private:
  PointFileOptions options_;
  std::vector<std::string> field_words_;
  bool no_fields_ = false;
};

// What was assumed, and what was skipped.
void TellRemarks(const PointFile& file);

// A second row for an id would silently replace the first.
absl::Status CheckIdsDiffer(const std::string& path, const PointFile& file);

}  // namespace dunlin::internal
