#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/formats/point_file.h"
#include "client/formats/records.h"

namespace dunlin::internal {

// Parses the rows of a Records into PointFiles, and counts the rows that it has to skip.
class PointCollector {
 public:
  PointCollector(std::string path, const Records& records, DateOrder date_order);

  // Rows since the last Take.
  size_t size() const { return file_.size(); }

  // Adds or skips the current row of the records.
  absl::Status Add();

  // Fails if there were rows and all were skipped.
  absl::Status CheckAnyUsed() const;

  // Returns the rows since the last Take.
  absl::StatusOr<PointFile> Take();

 private:
  // A column's name for messages, quoted if it is long or has odd characters.
  std::string NameOf(size_t column) const;
  const Cell& CellAt(size_t column) const;
  // An error that names the file and the current line.
  absl::Status ErrorAtLine(std::string_view why) const;
  // Learns the order of day and month, if need be.
  absl::Status InferDateOrder(const TimeReadings& time);

  bool ReadPosition(std::span<double> point);
  bool CheckTime(const TimeReadings& time);
  absl::StatusOr<bool> AddId(size_t row_number);

  // These return false, as the checks above do for a skipped row.
  bool SkipForCell(size_t column, std::string_view kind, const std::string& why);
  bool Skip(const std::string& kind, const std::string& why);
  void ResolveIdType();
  std::string DescribeLayout() const;

  const std::string path_;
  const Records& records_;
  const FileHeader& header_;
  const Columns& columns_;
  const bool is_order_given_;
  DateOrder date_order_;
  // The error for the first date that could be read in two ways, in case no row decides the order.
  absl::Status ambiguous_date_error_;
  // The month-first reading of each time. Until Take, file_.times has the day-first reading.
  std::vector<int64_t> month_first_times_;
  PointFile file_;
  bool has_used_a_row_ = false;
  std::vector<SkippedRows> skipped_;
  std::map<std::string, size_t> skipped_by_kind_;
  size_t rows_ = 0;
};

}  // namespace dunlin::internal
