#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// A whole file, or standard input for "-", as UTF-8 with "\n" line ends and no byte-order mark.
// `encoding` is a name that iconv knows. If it is empty, UTF-16 and UTF-32 are recognized and all
// else is passed through unchecked, since a stray byte in a column that is not used does no harm.
absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding);

}  // namespace dunlin::internal
