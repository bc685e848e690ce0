#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/flags.h"
#include "client/formats/point_file.h"

namespace dunlin::internal {

// The flags that say how to read a file of points, and methods that read one accordingly.
class FileInput {
 public:
  enum Kind {
    // Positions, perhaps with ids.
    kPositions,
    // Position reports, with an id and a time in each row.
    kFeed,
    // Positions with fields. If ids repeat, the file is read as a feed.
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

// Prints what the reader assumed about the file, and which rows it skipped.
void PrintNotes(const PointFile& file);

// Fails if two rows have the same id, since the second would silently replace the first.
absl::Status CheckIdsDiffer(const std::string& path, const PointFile& file);

}  // namespace dunlin::internal
