#include "client/cli/file_input.h"

#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/progress.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<PointFile> ReadWithProgress(const std::string& path,
                                           const PointFileOptions& options) {
  Progress progress("reading", /*prints_data=*/false);
  DUNLIN_ASSIGN_OR_RETURN(PointReader reader, PointReader::Open(path, options));
  return reader.Read(SIZE_MAX, [&] { progress.Show(reader.share_read().value_or(0)); });
}

}  // namespace

void TellSkipped(const PointFile& file) {
  for (const SkippedRows& skipped : file.skipped) {
    Tell("skipped {} {} {}", skipped.count, skipped.count == 1 ? "row," : "rows like",
         skipped.example);
  }
}

FileInput::FileInput(Flags& flags, bool is_feed) {
  ColumnChoice& columns = options_.columns;
  columns.is_feed = is_feed;
  flags.List("--columns", columns.position, "The position's 2 to 32 columns, longitude first");
  flags.Choice("--space", columns.space, SpaceWords(),
               "By default, geographic if the columns' names say so");
  flags.Text("--id-column", "NAME", columns.id, "The column of ids");
  if (is_feed) {
    flags.Text("--time-column", "NAME", columns.time, "The column of times");
    flags.Choice("--date-order", options_.date_order,
                 {{"dmy", DateOrder::kDayFirst}, {"mdy", DateOrder::kMonthFirst}},
                 "How to read 03/04/2026");
  } else {
    flags.Switch("--row-numbers", columns.row_numbers, "Number the rows from 0, and use no ids");
  }
  flags.Text("--encoding", "NAME", options_.encoding, "Needed unless the file is Unicode");
}

absl::StatusOr<PointFile> FileInput::Read(const std::string& path) const {
  DUNLIN_ASSIGN_OR_RETURN(PointFile file, ReadWithProgress(path, options_));
  Tell("{}: {} rows with {}", path, file.size(), file.layout);
  TellSkipped(file);
  return file;
}

absl::StatusOr<PointReader> FileInput::OpenQueries(const std::string& path) const {
  PointFileOptions options = options_;
  options.columns.id_may_be_absent = true;
  return PointReader::Open(path, options);
}

}  // namespace dunlin::internal
