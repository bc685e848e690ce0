#include "client/files/csv_writer.h"

#include <fmt/compile.h>

#include <cerrno>
#include <system_error>

#include <cmath>

#include "base/status.h"

namespace dunlin::internal {

void CsvWriter::Add(std::string_view text) {
  const bool quote = text.find_first_of(",\"\r\n") != std::string_view::npos ||
                     text.starts_with(' ') || text.ends_with(' ');
  if (quote) buffer_.push_back('"');
  for (const char c : text) {
    if (c == '"') buffer_.push_back('"');
    buffer_.push_back(c);
  }
  if (quote) buffer_.push_back('"');
  buffer_.push_back(',');
}

void CsvWriter::Add(uint64_t number) {
  fmt::format_to(fmt::appender(buffer_), FMT_COMPILE("{},"), number);
}

void CsvWriter::Add(double number) {
  fmt::format_to(fmt::appender(buffer_), FMT_COMPILE("{},"), number);
}

void CsvWriter::Add(const Id& id) { id.name.empty() ? Add(id.number) : Add(id.name); }

void CsvWriter::Add(const Field& field, size_t index) {
  if (field.numbers.empty()) {
    Add(field.texts[index]);
  } else {
    std::isnan(field.numbers[index]) ? Add("") : Add(field.numbers[index]);
  }
}

absl::Status CsvWriter::EndRow() {
  constexpr size_t kFlushBytes = 65536;
  buffer_[buffer_.size() - 1] = '\n';
  return buffer_.size() < kFlushBytes ? absl::OkStatus() : Flush();
}

absl::Status CsvWriter::Flush() {
  const bool written = std::fwrite(buffer_.data(), 1, buffer_.size(), out_) == buffer_.size() &&
                       std::fflush(out_) == 0;
  buffer_.clear();
  if (written) return absl::OkStatus();
  // A reader such as `head` has seen enough.
  if (errno == EPIPE) return absl::CancelledError("");
  return Error(absl::StatusCode::kDataLoss, "cannot write the output: {}",
               std::generic_category().message(errno));
}

}  // namespace dunlin::internal
