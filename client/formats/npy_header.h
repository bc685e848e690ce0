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
  // For kind M, the unit is 10^exponent seconds.
  int exponent = 0;
};

struct NpyHeader {
  // The columns of a plain array are named x1, x2 and so on.
  std::vector<NpyColumn> columns;
  uint64_t rows = 0;
  // Whether the array is in Fortran (column-major) order.
  bool is_column_major = false;
};

// Accepts a 2-D array with a row for each point, or a 1-D structured array.
absl::StatusOr<NpyHeader> ParseNpyHeader(std::string_view text);

}  // namespace dunlin::internal
