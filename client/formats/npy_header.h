// The header of NumPy's .npy format, which is a Python dictionary.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace dunlin::internal {

struct NpyColumn {
  std::string name;
  // NumPy's letter: f, i, u, b, S, U, M, or V for padding.
  char kind = 'f';
  size_t bytes = 0;
  bool is_big_endian = false;
  // Of a time, as a power of ten of a second.
  int exponent = 0;
};

struct NpyHeader {
  // Those of a plain array are named x1, x2 and so on.
  std::vector<NpyColumn> columns;
  uint64_t rows = 0;
  bool is_by_column = false;
};

// Takes an array with a row for each point, or a list of records.
absl::StatusOr<NpyHeader> ParseNpyHeader(std::string_view text);

}  // namespace dunlin::internal
