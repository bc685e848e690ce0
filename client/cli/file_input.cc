#include "client/cli/file_input.h"

#include <utility>

#include "absl/container/flat_hash_map.h"
#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/progress.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<PointFile> ReadWithProgress(ByteFile file, const PointFileOptions& options) {
  Progress progress("reading", /*prints_data=*/false);
  DUNLIN_ASSIGN_OR_RETURN(PointReader reader, PointReader::Open(std::move(file), options));
  return reader.Read(SIZE_MAX, [&] { progress.Show(reader.fraction_read().value_or(0)); });
}

void PrintLayoutAndNotes(const std::string& path, const PointFile& file) {
  PrintMessage("{}: {} rows with {}", path, file.size(), file.layout);
  PrintNotes(file);
}

FieldColumnChoice ChoiceFor(const std::string& word) {
  const size_t colon = word.rfind(':');
  for (const auto& [name, type] : FieldTypeWords()) {
    if (colon != std::string::npos && word.substr(colon + 1) == name) {
      return {word.substr(0, colon), type};
    }
  }
  return {word};
}

}  // namespace

absl::Status CheckIdsDiffer(const std::string& path, const PointFile& file) {
  const Ids ids = file.ids.view();
  absl::flat_hash_map<std::pair<uint64_t, std::string_view>, size_t> lines;
  for (size_t i = 0; i < ids.size(); ++i) {
    const auto [first, is_new] = lines.try_emplace({ids[i].number, ids[i].name}, file.lines[i]);
    if (is_new) continue;
    return InvalidArgument(
        "{}:{}: id {} is also on line {}; pass --row-numbers, or another --id-column", path,
        file.lines[i], Quoted(ids[i].ToString()), first->second);
  }
  return absl::OkStatus();
}

void PrintNotes(const PointFile& file) {
  for (const std::string& note : file.notes) PrintMessage("{}", note);
  for (const SkippedRows& skipped : file.skipped) {
    PrintMessage("skipped {} {} {}", skipped.count, skipped.count == 1 ? "row," : "rows like",
                 skipped.example);
  }
}

FileInput::FileInput(Flags& flags, Kind kind) {
  ColumnChoice& columns = options_.columns;
  columns.is_feed = kind == kFeed;
  flags.List("--columns", columns.position, "The position's 2 to 32 columns, longitude first");
  flags.Choice("--space", columns.space, SpaceWords(),
               "By default, geographic if the columns' names say so");
  flags.Text("--id-column", "NAME", columns.id, "The column of ids");
  if (kind != kPositions) {
    flags.Text("--time-column", "NAME", columns.time, "The column of times");
    flags.Choice("--date-order", options_.date_order,
                 {{"dmy", DateOrder::kDayFirst}, {"mdy", DateOrder::kMonthFirst}},
                 "How to read 03/04/2026");
  }
  if (kind != kFeed) {
    flags.Switch("--row-numbers", columns.row_numbers, "Number the rows from 0, and use no ids");
  }
  if (kind == kObjects) {
    flags.List("--fields", field_words_,
               "The columns to keep, if not all; each may end in :number or :text");
    flags.Switch("--no-fields", no_fields_, "Keep only ids and positions");
  }
  flags.Text("--encoding", "NAME", options_.encoding, "If not Unicode or windows-1252");
}

absl::StatusOr<PointFile> FileInput::Read(const std::string& path) const {
  DUNLIN_ASSIGN_OR_RETURN(ByteFile bytes, ByteFile::Open(path));
  DUNLIN_ASSIGN_OR_RETURN(PointFile file, ReadWithProgress(std::move(bytes), options_));
  PrintLayoutAndNotes(path, file);
  return file;
}

absl::StatusOr<PointFile> FileInput::ReadObjects(ByteFile file) const {
  if (no_fields_ && !field_words_.empty()) {
    return InvalidArgument("pass --fields or --no-fields, not both");
  }
  PointFileOptions options = options_;
  options.columns.with_fields = !no_fields_;
  for (const std::string& word : field_words_) options.columns.fields.push_back(ChoiceFor(word));
  // Buffer the whole file, so that it can be read again as a feed if ids repeat.
  DUNLIN_RETURN_IF_ERROR(file.Peek(SIZE_MAX).status());
  DUNLIN_ASSIGN_OR_RETURN(PointFile objects, ReadWithProgress(file, options));
  const absl::Status repeat =
      objects.times.empty() ? CheckIdsDiffer(file.path(), objects) : absl::OkStatus();
  if (!repeat.ok()) {
    options.columns.is_feed = true;
    if (!PointReader::Open(file, options).ok()) {
      return InvalidArgument("{}, or a --time-column to keep each one's latest", MessageOf(repeat));
    }
    DUNLIN_ASSIGN_OR_RETURN(objects, ReadWithProgress(file, options));
    objects.notes.emplace_back("ids repeat, so each object is as its latest row has it");
  }
  PrintLayoutAndNotes(file.path(), objects);
  return objects;
}

absl::StatusOr<PointReader> FileInput::OpenQueries(const std::string& path) const {
  PointFileOptions options = options_;
  options.columns.id_may_be_absent = true;
  DUNLIN_ASSIGN_OR_RETURN(ByteFile file, ByteFile::Open(path));
  return PointReader::Open(std::move(file), options);
}

}  // namespace dunlin::internal
