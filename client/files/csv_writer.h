#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <cstdio>
#include <string_view>

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Buffered CSV. Doubles get the fewest digits that read back as the same bits.
class CsvWriter {
 public:
  explicit CsvWriter(std::FILE* out) : out_(out) {}

  void Add(std::string_view text);
  void Add(uint64_t number);
  void Add(double number);
  void Add(const Id& id);
  // No value is an empty cell.
  void Add(const Field& field, size_t index);
  // Fails once the output cannot be written.
  absl::Status EndRow();

  template <typename... Cells>
  absl::Status WriteRow(const Cells&... cells) {
    (Add(cells), ...);
    return EndRow();
  }

  // A line for each neighbor: `labels`, its rank from 1, its id and its distance.
  template <typename... Labels>
  absl::Status WriteNeighbors(const Row& row, const Labels&... labels) {
    absl::Status status;
    for (size_t i = 0; i < row.ids.size() && status.ok(); ++i) {
      status = WriteRow(labels..., uint64_t{i + 1}, row.ids[i], row.distances[i]);
    }
    return status;
  }

  // Must follow the last row.
  absl::Status Flush();

 private:
  std::FILE* out_;
  // Each cell of an unfinished row has a comma after it.
  fmt::memory_buffer buffer_;
};

}  // namespace dunlin::internal
