// A pass over JSON before protobuf parses it. Protobuf's parser bounds neither its memory nor the
// nesting of arrays, drops nulls from arrays, and flattens nested arrays whatever their lengths.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// Of objects and arrays together. The deepest request of dunlin.proto needs 10.
inline constexpr size_t kMaxJsonDepth = 32;

// A point that is written as an array of its own, as in "coordinates": [[1, 2], [3, 4]].
struct NestedPoint {
  std::string place;
  size_t length = 0;
};

struct JsonScan {
  // An estimate, on the high side, of the memory that parsing takes at its peak.
  uint64_t parse_bytes = 0;
  // A lower bound on the size of the message in protobuf's binary form.
  uint64_t least_wire_bytes = 0;
  // The first nested point, and the first with another length. If any point has the wrong length,
  // the first such is one of these.
  std::vector<NestedPoint> points;
};

// Takes linear time and constant memory. An error names the place. Most errors of syntax are left
// to the parser, which also accepts single quotes, bare keys and trailing commas.
absl::StatusOr<JsonScan> ScanJson(std::string_view json);

}  // namespace dunlin::internal
