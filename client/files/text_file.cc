#include "client/files/text_file.h"

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <string_view>
#include <system_error>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

absl::StatusOr<std::string> ReadBytes(const std::string& path) {
  const auto failure = [&] {
    return Error(errno == ENOENT ? absl::StatusCode::kNotFound : absl::StatusCode::kUnknown,
                 "{}: {}", path, std::generic_category().message(errno));
  };
  std::FILE* const file = path == "-" ? stdin : std::fopen(path.c_str(), "rb");
  if (file == nullptr) return failure();
  const absl::Cleanup close = [&] {
    if (file != stdin) std::fclose(file);
  };
  std::string bytes;
  std::array<char, 65536> block;
  while (std::feof(file) == 0) {
    bytes.append(block.data(), std::fread(block.data(), 1, block.size(), file));
    if (std::ferror(file) != 0) return failure();
  }
  return bytes;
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

absl::StatusOr<std::string> Decode(const std::string& path, std::string& bytes,
                                   const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return InvalidArgument("--encoding: {} is unknown; `iconv --list` names them",
                           Quoted(encoding));
  }
  const absl::Cleanup close = [&] { iconv_close(converter); };
  std::string text;
  std::array<char, 65536> block;
  char* in = bytes.data();
  for (size_t in_left = bytes.size(); in_left != 0;) {
    char* out = block.data();
    size_t out_left = block.size();
    if (iconv(converter, &in, &in_left, &out, &out_left) == SIZE_MAX && errno != E2BIG) {
      return InvalidArgument("{}: byte {} is not valid {}; name the right one with --encoding",
                             path, bytes.size() - in_left, encoding);
    }
    text.append(block.data(), out);
  }
  return text;
}

void NormalizeLineEnds(std::string& text) {
  size_t kept = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\r' && text[at + 1] == '\n') continue;
    text[kept++] = text[at] == '\r' ? '\n' : text[at];
  }
  text.resize(kept);
}

}  // namespace

absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding) {
  DUNLIN_ASSIGN_OR_RETURN(std::string text, ReadBytes(path));
  if (const std::string used = encoding.empty() ? DetectEncoding(text) : encoding; !used.empty()) {
    DUNLIN_ASSIGN_OR_RETURN(text, Decode(path, text, used));
  }
  if (const size_t at = text.substr(0, 1024).find('\0'); at != std::string::npos) {
    return InvalidArgument(
        "{}: byte {} is NUL, so this is not a text file; unpack it, or save it as CSV", path, at);
  }
  while (text.starts_with(kByteOrderMark)) text.erase(0, kByteOrderMark.size());
  // The end-of-file mark of DOS.
  if (text.ends_with('\x1A')) text.pop_back();
  NormalizeLineEnds(text);
  return text;
}

}  // namespace dunlin::internal
