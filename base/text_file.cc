#include "base/text_file.h"

#include <iconv.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <string_view>
#include <system_error>
#include <utility>

#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
constexpr size_t kPieceBytes = 65536;
// The end-of-file mark of DOS.
constexpr char kEndMark = '\x1A';

absl::Status FileError(const std::string& path) {
  return Error(errno == ENOENT ? absl::StatusCode::kNotFound : absl::StatusCode::kUnknown, "{}: {}",
               path, std::generic_category().message(errno));
}

std::string DetectEncoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  // Without a mark, the zero half of a header's first two characters gives UTF-16 away.
  if (bytes.size() < 4) return "";
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0) return "UTF-16BE";
  return "";
}

}  // namespace

absl::StatusOr<TextFile> TextFile::Open(const std::string& path, const std::string& encoding) {
  std::FILE* const opened = path == "-" ? stdin : std::fopen(path.c_str(), "rb");
  if (opened == nullptr) return FileError(path);
  TextFile file;
  file.file_.reset(opened, [](std::FILE* used) {
    if (used != stdin) std::fclose(used);
  });
  file.path_ = path;
  file.encoding_ = encoding;
  struct stat facts{};
  if (fstat(fileno(opened), &facts) == 0 && S_ISREG(facts.st_mode)) file.size_ = facts.st_size;
  return file;
}

absl::Status TextFile::ReadInto(std::string& text, size_t length) {
  while (!at_end_ && text.size() < length) DUNLIN_RETURN_IF_ERROR(ReadPiece(text));
  return absl::OkStatus();
}

absl::Status TextFile::ReadPiece(std::string& text) {
  const bool is_first = bytes_read_ == 0;
  std::array<char, kPieceBytes> piece;
  const size_t count = std::fread(piece.data(), 1, piece.size(), file_.get());
  if (std::ferror(file_.get()) != 0) return FileError(path_);
  at_end_ = count < piece.size();
  bytes_read_ += count;
  bytes_.append(piece.data(), count);
  if (is_first) DUNLIN_RETURN_IF_ERROR(StartDecoding());
  DUNLIN_RETURN_IF_ERROR(Decode());

  if (is_first) {
    if (const size_t at = decoded_.substr(0, 1024).find('\0'); at != std::string::npos) {
      return InvalidArgument(
          "{}: byte {} is NUL, so this is not a text file; unpack it, or save it as CSV", path_,
          at);
    }
    while (decoded_.starts_with(kByteOrderMark)) decoded_.erase(0, kByteOrderMark.size());
  }
  if (at_end_ && decoded_.ends_with(kEndMark)) decoded_.pop_back();
  const size_t ready = decoded_.size() - (at_end_ || decoded_.empty() ? 0 : 1);
  for (size_t at = 0; at < ready; ++at) {
    if (decoded_[at] == '\r' && decoded_[at + 1] == '\n') continue;
    text += decoded_[at] == '\r' ? '\n' : decoded_[at];
  }
  decoded_.erase(0, ready);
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

absl::Status TextFile::Decode() {
  if (converter_ == nullptr) {
    decoded_ += std::exchange(bytes_, "");
    return absl::OkStatus();
  }
  std::array<char, kPieceBytes> piece;
  char* in = bytes_.data();
  size_t in_left = bytes_.size();
  // Returns iconv's error, or 0.
  const auto convert = [&](char** from) {
    char* out = piece.data();
    size_t out_left = piece.size();
    const int error =
        iconv(converter_.get(), from, &in_left, &out, &out_left) == SIZE_MAX ? errno : 0;
    decoded_.append(piece.data(), out);
    return error;
  };
  int error = E2BIG;
  while (error == E2BIG) error = convert(&in);
  // A piece may end within a character, but the file may not.
  if (error != 0 && (error != EINVAL || at_end_)) {
    return InvalidArgument("{}: byte {} is not valid {}; name the right one with --encoding", path_,
                           bytes_read_ - in_left, encoding_);
  }
  bytes_.erase(0, bytes_.size() - in_left);
  // Some converters hold a letter back, in case an accent follows.
  if (at_end_) convert(nullptr);
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding) {
  DUNLIN_ASSIGN_OR_RETURN(TextFile file, TextFile::Open(path, encoding));
  std::string text;
  DUNLIN_RETURN_IF_ERROR(file.ReadInto(text, SIZE_MAX));
  return text;
}

}  // namespace dunlin::internal
