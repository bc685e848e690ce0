#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

struct gzFile_s;  // NOLINT(readability-identifier-naming): zlib's own name.

namespace dunlin::internal {

// Reads a file sequentially, or standard input for the path "-". Gzip data is decompressed.
class ByteFile {
 public:
  static absl::StatusOr<ByteFile> Open(const std::string& path);
  // Reads `bytes` from memory. `path` is used only in error messages.
  ByteFile(std::string path, std::string bytes);

  // Both return the next `count` bytes, or fewer at the end of the file; only Take consumes them.
  // The view is valid until the next call.
  absl::StatusOr<std::string_view> Peek(size_t count);
  absl::StatusOr<std::string_view> Take(size_t count);

  const std::string& path() const { return path_; }
  // The fraction of the file that Take has consumed, from 0 to 1. Unset while the file's length is
  // unknown, as for a pipe.
  std::optional<double> fraction_taken() const;

 private:
  std::string path_;
  // Null once the whole file has been read.
  std::shared_ptr<gzFile_s> file_;
  // The file's size on disk, or 0 if unknown.
  size_t size_ = 0;
  // Buffered bytes. The first `start_` of them have already been consumed.
  std::string bytes_;
  size_t start_ = 0;
  size_t taken_ = 0;
};

}  // namespace dunlin::internal
