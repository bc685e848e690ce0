// NumPy's .npy.
#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "base/status.h"
#include "client/formats/npy_header.h"
#include "client/formats/records.h"

namespace dunlin::internal {
namespace {

constexpr uint64_t kMaxNpyHeaderBytes = 1 << 20;

uint64_t WordOf(std::string_view bytes, bool is_big_endian) {
  uint64_t word = 0;
  for (size_t i = 0; i < bytes.size(); ++i) {
    word = word << 8 | static_cast<uint8_t>(bytes[is_big_endian ? i : bytes.size() - 1 - i]);
  }
  return word;
}

double FloatOf(uint64_t word, size_t bytes) {
  if (bytes == 8) return std::bit_cast<double>(word);
  if (bytes == 4) return std::bit_cast<float>(static_cast<uint32_t>(word));
  const auto exponent = static_cast<int>(word >> 10 & 31);
  const auto fraction = static_cast<double>(word & 1023);
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? INFINITY : NAN;
  return word >> 15 == 0 ? size : -size;
}

std::string Utf8Of(std::string_view codes, bool is_big_endian) {
  std::string text;
  for (; !codes.empty(); codes.remove_prefix(4)) {
    const uint64_t code = WordOf(codes.substr(0, 4), is_big_endian);
    const int more = code < 0x80 ? 0 : (static_cast<int>(std::bit_width(code)) - 2) / 5;
    text += static_cast<char>((more == 0 ? 0 : 0xFF80 >> more) | code >> 6 * more);
    for (int i = more - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> 6 * i & 63));
  }
  return text;
}

Cell CellOf(const NpyColumn& column, std::string_view bytes) {
  if (column.kind == 'V') return {};
  if (column.kind == 'S' || column.kind == 'U') {
    std::string text =
        column.kind == 'S' ? std::string(bytes) : Utf8Of(bytes, column.is_big_endian);
    text.erase(text.find_last_not_of('\0') + 1);
    return {std::move(text), true};
  }
  const uint64_t word = WordOf(bytes, column.is_big_endian);
  const auto spare_bits = static_cast<int>(64 - 8 * bytes.size());
  const int64_t integer = static_cast<int64_t>(word << spare_bits) >> spare_bits;
  switch (column.kind) {
    case 'f':
      return {fmt::format("{}", FloatOf(word, bytes.size()))};
    case 'i':
      return {std::to_string(integer)};
    case 'M':
      return {integer == INT64_MIN ? "" : fmt::format("{}e{}", integer, column.exponent)};
    default:
      return {std::to_string(word)};
  }
}

class NpyRecords : public Records {
 public:
  NpyRecords(ByteFile file, NpyHeader array, FileHeader header)
      : file_(std::move(file)), array_(std::move(array)) {
    header_ = std::move(header);
    for (const NpyColumn& column : array_.columns) row_bytes_ += column.bytes;
  }

  absl::StatusOr<bool> Next() override {
    if (line_ == array_.rows) {
      DUNLIN_ASSIGN_OR_RETURN(const std::string_view more, file_.Peek(1));
      if (more.empty()) return false;
      return InvalidArgument("{}: more follows the array; save one array in a file", file_.path());
    }
    // A file in column-major order must be read whole.
    const uint64_t rows = array_.is_column_major ? array_.rows : 1;
    if (line_ % rows == 0) {
      const bool is_possible = row_bytes_ != 0 && rows <= SIZE_MAX / row_bytes_;
      DUNLIN_ASSIGN_OR_RETURN(block_, file_.Take(is_possible ? rows * row_bytes_ : 0));
      if (!is_possible || block_.size() < rows * row_bytes_) {
        return InvalidArgument("{}: the file ends before its {} rows do", file_.path(),
                               array_.rows);
      }
    }
    cells_.clear();
    for (size_t start = 0; const NpyColumn& column : array_.columns) {
      cells_.push_back(
          CellOf(column, block_.substr(start + line_ % rows * column.bytes, column.bytes)));
      start += rows * column.bytes;
    }
    ++line_;
    return true;
  }

  std::optional<double> fraction_read() const override {
    return static_cast<double>(line_) / static_cast<double>(std::max<uint64_t>(array_.rows, 1));
  }

 private:
  ByteFile file_;
  const NpyHeader array_;
  size_t row_bytes_ = 0;
  std::string_view block_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Records>> OpenNpy(ByteFile file, const ColumnChoice& choice) {
  const auto about_file = [&](const absl::Status& status) {
    return InvalidArgument("{}: {}", file.path(), MessageOf(status));
  };
  // The magic and the version, and then the header's length.
  DUNLIN_ASSIGN_OR_RETURN(std::string_view bytes, file.Take(8));
  DUNLIN_ASSIGN_OR_RETURN(bytes, file.Take(bytes.size() == 8 && bytes[6] == 1 ? 2 : 4));
  DUNLIN_ASSIGN_OR_RETURN(bytes, file.Take(std::min(WordOf(bytes, false), kMaxNpyHeaderBytes)));
  absl::StatusOr<NpyHeader> array = ParseNpyHeader(bytes);
  if (!array.ok()) return about_file(array.status());
  FileHeader header;
  for (const NpyColumn& column : array->columns) header.names.push_back(column.name);
  absl::StatusOr<Columns> columns = FindColumns(header.names, choice);
  if (!columns.ok()) return about_file(columns.status());
  header.columns = *std::move(columns);
  return std::make_unique<NpyRecords>(std::move(file), *std::move(array), std::move(header));
}

}  // namespace dunlin::internal
