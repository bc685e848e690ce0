#include "client/formats/point_file.h"

#include <utility>

#include "base/status.h"
#include "client/formats/point_collector.h"

namespace dunlin::internal {

struct PointReader::State {
  std::unique_ptr<Records> records;
  PointCollector collector;
};

PointReader::PointReader(std::unique_ptr<State> state) : state_(std::move(state)) {}
PointReader::PointReader(PointReader&& other) noexcept = default;
PointReader::~PointReader() = default;

absl::StatusOr<PointReader> PointReader::Open(ByteFile file, const PointFileOptions& options) {
  std::string path = file.path();
  DUNLIN_ASSIGN_OR_RETURN(std::unique_ptr<Records> records,
                          Records::Open(std::move(file), options.columns, options.encoding));
  PointCollector collector(std::move(path), *records, options.date_order);
  return PointReader(std::make_unique<State>(State{std::move(records), std::move(collector)}));
}

absl::StatusOr<PointFile> PointReader::Read(size_t max_rows,
                                            absl::FunctionRef<void()> on_progress) {
  constexpr size_t kRowsPerProgress = 16384;
  auto& [records, collector] = *state_;
  for (size_t row = 0; collector.size() < max_rows; ++row) {
    DUNLIN_ASSIGN_OR_RETURN(const bool found, records->Next());
    DUNLIN_RETURN_IF_ERROR(found ? collector.Add() : collector.CheckAnyUsed());
    if (!found) break;
    if (row % kRowsPerProgress == 0) on_progress();
  }
  return collector.Take();
}

std::optional<double> PointReader::fraction_read() const {
  return state_->records->fraction_read();
}

}  // namespace dunlin::internal
