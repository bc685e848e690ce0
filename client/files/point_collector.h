#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/files/csv_reader.h"
#include "client/files/file_layout.h"
#include "client/files/point_file.h"

namespace dunlin::internal {

// Turns the records under a header into PointFiles.
class PointCollector {
 public:
  PointCollector(const std::string& path, const FileLayout& layout, DateOrder date_order)
      : path_(path), layout_(layout), columns_(layout.columns), date_order_(date_order) {}

  // Rows since the last Take.
  size_t size() const { return file_.size(); }

  // Settles the date order, if need be, from the time cell of each row before any is added.
  absl::Status InferDateOrder(CsvReader& reader);

  absl::Status Add(std::span<const std::string> cells, size_t line);

  absl::Status CheckAnyUsed() const;

  PointFile Take();

 private:
  static std::string_view CellOf(std::span<const std::string> cells, size_t column);
  absl::Status AskForDateOrder(size_t line, std::string_view text, std::string_view why) const;

  // A stray delimiter would shift the values into the wrong columns.
  bool CheckWidth(std::span<const std::string> cells);
  bool ReadPosition(std::span<const std::string> cells, std::span<double> point);
  bool ReadNumber(std::string_view text, double& value) const;
  bool ReadTimeCell(std::span<const std::string> cells, int64_t& time);

  // These return false, as the checks above do for a skipped row.
  bool SkipForCell(size_t column, std::string_view kind, const std::string& why);
  bool Skip(const std::string& kind, const std::string& why);
  void SettleIdType();

  const std::string& path_;
  const FileLayout& layout_;
  const Columns& columns_;
  DateOrder date_order_;
  PointFile file_;
  bool has_used_a_row_ = false;
  std::vector<SkippedRows> skipped_;
  std::map<std::string, size_t> skipped_by_kind_;
  size_t rows_ = 0;
  size_t line_ = 0;
};

}  // namespace dunlin::internal
