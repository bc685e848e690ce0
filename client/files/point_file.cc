#include "client/files/point_file.h"

#include <string_view>
#include <utility>

#include "base/status.h"
#include "base/text_file.h"
#include "client/files/csv_reader.h"
#include "client/files/point_collector.h"

namespace dunlin::internal {
namespace {

constexpr size_t kRowsPerProgress = 16384;
// The text in which the header is sought, and then that of each piece.
constexpr size_t kHeadBytes = size_t{1} << 20;
constexpr size_t kTextPieceBytes = size_t{1} << 15;

void SkipToHeader(CsvReader& reader, const FileLayout& layout) {
  while (reader.line() < layout.header_line && reader.Next()) {
  }
}

}  // namespace

struct PointReader::State {
  State(std::string name, TextFile opened, std::string head, FileLayout found, DateOrder date_order)
      : path(std::move(name)),
        file(std::move(opened)),
        text(std::move(head)),
        layout(std::move(found)),
        collector(path, layout, date_order),
        records(text, layout.delimiter, [this] { return NextPiece(); }) {}

  std::string_view NextPiece() {
    text_before += text.size();
    text.clear();
    if (failure.ok()) failure = file.ReadInto(text, kTextPieceBytes);
    return text;
  }

  // Of the end of the records.
  absl::Status Verdict() const {
    if (records.is_too_long()) {
      return InvalidArgument("{}:{}: this row is longer than {} MiB; is a quote left open?", path,
                             records.line(), CsvReader::kMaxRecordBytes >> 20);
    }
    if (records.unclosed_quote()) {
      return InvalidArgument("{}:{}: a quote opens here and never closes", path, records.line());
    }
    return collector.CheckAnyUsed();
  }

  const std::string path;
  TextFile file;
  // The piece at hand, and the length of those before it.
  std::string text;
  size_t text_before = 0;
  absl::Status failure;
  const FileLayout layout;
  PointCollector collector;
  CsvReader records;
};

PointReader::PointReader(std::unique_ptr<State> state) : state_(std::move(state)) {}
PointReader::PointReader(PointReader&& other) noexcept = default;
PointReader::~PointReader() = default;

absl::StatusOr<PointReader> PointReader::Open(const std::string& path,
                                              const PointFileOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(TextFile file, TextFile::Open(path, options.encoding));
  std::string head;
  DUNLIN_RETURN_IF_ERROR(file.ReadInto(head, options.columns.is_feed ? SIZE_MAX : kHeadBytes));
  DUNLIN_ASSIGN_OR_RETURN(FileLayout layout, FindLayout(path, head, options.columns));
  auto state = std::make_unique<State>(path, std::move(file), std::move(head), std::move(layout),
                                       options.date_order);
  CsvReader dates(state->text, state->layout.delimiter);
  SkipToHeader(dates, state->layout);
  DUNLIN_RETURN_IF_ERROR(state->collector.InferDateOrder(dates));
  SkipToHeader(state->records, state->layout);
  return PointReader(std::move(state));
}

absl::StatusOr<PointFile> PointReader::Read(size_t max_rows,
                                            absl::FunctionRef<void()> on_progress) {
  State& state = *state_;
  for (size_t row = 0; state.collector.size() < max_rows; ++row) {
    const bool has_record = state.records.Next();
    DUNLIN_RETURN_IF_ERROR(state.failure);
    if (!has_record) {
      DUNLIN_RETURN_IF_ERROR(state.Verdict());
      break;
    }
    DUNLIN_RETURN_IF_ERROR(state.collector.Add(state.records.cells(), state.records.line()));
    if (row % kRowsPerProgress == 0) on_progress();
  }
  return state.collector.Take();
}

std::optional<double> PointReader::share_read() const {
  const State& state = *state_;
  const size_t text_read = state.text_before + state.text.size();
  const size_t size = state.file.at_end() ? state.file.bytes_read() : state.file.size();
  if (size < state.file.bytes_read()) return std::nullopt;
  // Decoding may have changed the length.
  return static_cast<double>(state.file.bytes_read()) / static_cast<double>(size) *
         static_cast<double>(text_read - state.records.bytes_left()) /
         static_cast<double>(text_read);
}

}  // namespace dunlin::internal
