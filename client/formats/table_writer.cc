#include "client/formats/table_writer.h"

#include <fmt/compile.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cmath>
#include <nlohmann/json.hpp>
#include <system_error>

#include "absl/strings/str_replace.h"
#include "base/status.h"
#include "base/text.h"
#include "client/formats/cell_text.h"

namespace dunlin::internal {
namespace {

constexpr size_t kFlushBytes = 65536;
// Aligned output is buffered this many rows at a time. Later rows may widen a column.
constexpr size_t kRowsAlignedTogether = 1000;

std::string AsJson(std::string_view text) { return nlohmann::json(text).dump(); }

std::string AsCsv(std::string_view text, bool mark_numbers) {
  std::string cell = (NeedsApostrophe(text, mark_numbers) ? "'" : "") + std::string(text);
  // Some spreadsheets also split cells at semicolons and tabs.
  if (cell.find_first_of(",;\t\"\r\n") == std::string::npos && Trimmed(cell) == cell) return cell;
  return '"' + absl::StrReplaceAll(cell, {{"\"", "\"\""}}) + '"';
}

}  // namespace

TableWriter::TableWriter(std::FILE* out, TableFormat format) : out_(out), format_(format) {
  if (format != TableFormat::kAuto) return;
  format_ = isatty(fileno(out)) == 0 ? TableFormat::kCsv : TableFormat::kAligned;
}

void TableWriter::SetHeader(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    format_ == TableFormat::kJsonLines ? keys_.push_back(AsJson(name) + ':') : Add(name);
  }
  // A header is too short to cause a flush, so this cannot fail.
  if (format_ != TableFormat::kJsonLines) EndRow().IgnoreError();
}

void TableWriter::AddCell(std::string_view text, bool is_number) {
  if (format_ == TableFormat::kAligned) {
    aligned_.Add(text, is_number);
    return;
  }
  if (column_ != 0) buffer_ += ',';
  if (format_ == TableFormat::kJsonLines) {
    if (column_ == 0) buffer_ += '{';
    buffer_ += keys_.at(column_);
  }
  buffer_ += text;
  ++column_;
}

void TableWriter::AddText(std::string_view text, bool is_field) {
  if (format_ == TableFormat::kAligned) {
    AddCell(text, false);
  } else if (format_ == TableFormat::kJsonLines) {
    AddCell(text.empty() ? "null" : AsJson(text), false);
  } else {
    AddCell(AsCsv(text, is_field && format_ == TableFormat::kTypedCsv), false);
  }
}

void TableWriter::Add(uint64_t number) {
  const fmt::format_int text(number);
  AddCell({text.data(), text.size()}, true);
}

void TableWriter::Add(double number) {
  if (std::isnan(number)) {
    Add("");
  } else if (std::isinf(number) && format_ == TableFormat::kJsonLines) {
    Add(number < 0 ? "-Infinity" : "Infinity");
  } else {
    std::array<char, 32> text;
    AddCell({text.data(), fmt::format_to(text.data(), FMT_COMPILE("{}"), number)}, true);
  }
}

void TableWriter::Add(const Id& id) { id.name.empty() ? Add(id.number) : Add(id.name); }

void TableWriter::Add(const Field& field, size_t index) {
  field.numbers.empty() ? AddText(field.texts[index], /*is_field=*/true)
                        : Add(field.numbers[index]);
}

absl::Status TableWriter::EndRow() {
  if (format_ == TableFormat::kAligned) {
    return aligned_.EndRow() < kRowsAlignedTogether ? absl::OkStatus() : Flush();
  }
  buffer_ += format_ == TableFormat::kJsonLines ? "}\n" : "\n";
  column_ = 0;
  return buffer_.size() < kFlushBytes ? absl::OkStatus() : Flush();
}

absl::Status TableWriter::Flush() {
  buffer_ += aligned_.TakeText();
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
