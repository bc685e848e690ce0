#include "base/text_file.h"

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <string_view>
#include <utility>

#include "absl/strings/str_replace.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
constexpr size_t kBlockBytes = 65536;
// The end-of-file mark of DOS.
constexpr char kEndMark = '\x1A';

std::string DetectEncoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  // Without a byte-order mark, UTF-16 shows in the zero bytes of a header's first two characters.
  if (bytes.size() < 4) return "";
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0) return "UTF-16BE";
  return "";
}

}  // namespace

std::optional<double> TextFile::FractionConsumed(size_t unused) const {
  const std::optional<double> fraction = file_.fraction_taken();
  if (!fraction || text_read_ == 0) return fraction;
  return *fraction * static_cast<double>(text_read_ - unused) / static_cast<double>(text_read_);
}

absl::Status TextFile::ReadInto(std::string& text, size_t length) {
  while (!at_end_ && text.size() < length) DUNLIN_RETURN_IF_ERROR(ReadBlock(text));
  return absl::OkStatus();
}

absl::Status TextFile::ReadBlock(std::string& text) {
  const bool is_first = bytes_read_ == 0;
  DUNLIN_ASSIGN_OR_RETURN(const std::string_view bytes, file_.Take(kBlockBytes));
  bytes_read_ += bytes.size();
  bytes_ += bytes;
  DUNLIN_ASSIGN_OR_RETURN(const std::string_view next, file_.Peek(1));
  at_end_ = next.empty();
  if (is_first) DUNLIN_RETURN_IF_ERROR(StartDecoding());
  std::string block;
  DUNLIN_RETURN_IF_ERROR(Decode(block));

  if (is_first) {
    if (const size_t at = block.substr(0, block.find('\n')).find('\0'); at != std::string::npos) {
      return InvalidArgument(
          "{}: byte {} is NUL, so this is not a text file; unpack it, or save it as CSV", path(),
          at);
    }
    while (block.starts_with(kByteOrderMark)) block.erase(0, kByteOrderMark.size());
  }
  if (at_end_ && block.ends_with(kEndMark)) block.pop_back();
  text += block;
  text_read_ += block.size();
  return absl::OkStatus();
}

absl::Status TextFile::StartDecoding() {
  if (encoding_.empty()) encoding_ = DetectEncoding(bytes_);
  if (encoding_.empty()) return absl::OkStatus();
  iconv_t converter = iconv_open("UTF-8", encoding_.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return InvalidArgument("--encoding: {} is unknown; `iconv --list` names them",
                           Quoted(encoding_));
  }
  converter_.reset(converter, iconv_close);
  return absl::OkStatus();
}

absl::Status TextFile::Decode(std::string& text) {
  if (converter_ == nullptr) {
    text += std::exchange(bytes_, "");
    return absl::OkStatus();
  }
  std::array<char, kBlockBytes> block;
  char* in = bytes_.data();
  size_t in_left = bytes_.size();
  // Returns iconv's error, or 0.
  const auto convert = [&](char** from) {
    char* out = block.data();
    size_t out_left = block.size();
    const int error =
        iconv(converter_.get(), from, &in_left, &out, &out_left) == SIZE_MAX ? errno : 0;
    text.append(block.data(), out);
    return error;
  };
  int error = E2BIG;
  while (error == E2BIG) error = convert(&in);
  // A block may end in the middle of a character, but the file may not.
  if (error != 0 && (error != EINVAL || at_end_)) {
    return InvalidArgument("{}: byte {} is not valid {}; name the right one with --encoding",
                           path(), bytes_read_ - in_left, encoding_);
  }
  bytes_.erase(0, bytes_.size() - in_left);
  // Flushes the converter: some hold back a letter in case a combining accent follows.
  if (at_end_) convert(nullptr);
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding) {
  DUNLIN_ASSIGN_OR_RETURN(ByteFile file, ByteFile::Open(path));
  std::string text;
  DUNLIN_RETURN_IF_ERROR(TextFile(std::move(file), encoding).ReadInto(text, SIZE_MAX));
  return absl::StrReplaceAll(text, {{"\r\n", "\n"}, {"\r", "\n"}});
}

}  // namespace dunlin::internal
