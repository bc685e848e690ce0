#include "client/cli/file_input.h"

#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/progress.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<PointFile> ReadWithProgress(const std::string& path, PointFileOptions options) {
  Progress progress("reading", /*prints_data=*/false);
  options.on_progress = [&](size_t done, size_t total) { progress.Show(done, total); };
  return ReadPointFile(path, options);
}

absl::StatusOr<PointFile> ReadAndTell(const std::string& path, const PointFileOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(PointFile file, ReadWithProgress(path, options));
  Tell("{}: {} rows with {}", path, file.size(), file.layout);
  for (const SkippedRows& skipped : file.skipped) {
    Tell("skipped {} {} {}", skipped.count, skipped.count == 1 ? "row," : "rows like",
         skipped.example);
  }
  return file;
}

}  // namespace

FileInput::FileInput(Flags& flags, bool is_feed) {
  ColumnChoice& columns = options_.columns;
  columns.is_feed = is_feed;
  flags.List("--columns", columns.position, "The position's 2 or 3 columns, longitude first");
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
  return ReadAndTell(path, options_);
}

absl::StatusOr<PointFile> FileInput::ReadQueries(const std::string& path) const {
  PointFileOptions options = options_;
  options.columns.id_may_be_absent = true;
  return ReadAndTell(path, options);
}

}  // namespace dunlin::internal
