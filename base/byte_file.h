#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

struct gzFile_s;  // NOLINT(readability-identifier-naming): zlib's own name.

namespace dunlin::internal {

// The bytes of a file, or of standard input for "-". If it is gzip, they are unpacked.
class ByteFile {
 public:
  static absl::StatusOr<ByteFile> Open(const std::string& path);
  // `path` is only for messages.
  ByteFile(std::string path, std::string bytes);

  // Each gives fewer only at the end, and is valid until the next call.
  absl::StatusOr<std::string_view> Peek(size_t count);
  absl::StatusOr<std::string_view> Take(size_t count);

  const std::string& path() const { return path_; }
  // From 0 to 1. None while the length is not known, as for a pipe.
  std::optional<double> share_taken() const;

 private:
  std::string path_;
  // Null once all has been read.
  std::shared_ptr<gzFile_s> file_;
  // On disk, or 0.
  size_t size_ = 0;
  // What has been read, of which the first `start_` have been taken.
  std::string bytes_;
  size_t start_ = 0;
  size_t taken_ = 0;
};

}  // namespace dunlin::internal
