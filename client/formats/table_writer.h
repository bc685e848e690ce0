#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <cstdio>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "client/formats/aligned_table.h"
#include "dunlin/types.h"

namespace dunlin::internal {

enum class TableFormat {
  // Aligned on a terminal, and else CSV.
  kAuto,
  kCsv,
  // CSV that also marks the field texts that would be read back as numbers.
  kTypedCsv,
  kJsonLines,
  kAligned,
};

// Writes a table, with buffering. Doubles get the fewest digits that read back as the same bits.
class TableWriter {
 public:
  TableWriter(std::FILE* out, TableFormat format);

  // Must precede the first row.
  void SetHeader(const std::vector<std::string>& names);

  // An empty text and NaN are no value.
  void Add(std::string_view text) { AddText(text, /*is_field=*/false); }
  void Add(uint64_t number);
  void Add(double number);
  void Add(const Id& id);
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
  void AddText(std::string_view text, bool is_field);
  // `text` is already quoted and escaped for the format.
  void AddCell(std::string_view text, bool is_number);

  std::FILE* out_;
  TableFormat format_;
  // For JSON Lines, each column's quoted name and a colon.
  std::vector<std::string> keys_;
  size_t column_ = 0;
  AlignedTable aligned_;
  std::string buffer_;
};

}  // namespace dunlin::internal
