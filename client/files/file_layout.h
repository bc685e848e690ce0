#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/files/columns.h"

namespace dunlin::internal {

struct FileLayout {
  char delimiter = ',';
  size_t header_line = 0;
  std::vector<std::string> names;
  Columns columns;
};

// The header is the first row that has the position's columns, under any delimiter. If there is
// none, the error is about the likeliest row: the first of the widest.
absl::StatusOr<FileLayout> FindLayout(const std::string& path, std::string_view text,
                                      const ColumnChoice& choice);

}  // namespace dunlin::internal
