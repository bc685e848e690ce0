#pragma once

#include <cstddef>
#include <cstdio>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// A file, or standard input for "-", piece by piece as UTF-8 with "\n" line ends and no byte-order
// mark.
class TextFile {
 public:
  // `encoding` is a name that iconv knows. If it is empty, UTF-16 and UTF-32 are recognized and all
  // else is passed through unchecked, since a stray byte in a column that is not used does no harm.
  static absl::StatusOr<TextFile> Open(const std::string& path, const std::string& encoding);

  // Appends to `text` until that is `length` long or the file is at its end.
  absl::Status ReadInto(std::string& text, size_t length);

  bool at_end() const { return at_end_; }
  size_t bytes_read() const { return bytes_read_; }
  // 0 if it is not known, as for a pipe.
  size_t size() const { return size_; }

 private:
  TextFile() = default;

  absl::Status ReadPiece(std::string& text);
  absl::Status StartDecoding();
  // Moves what it can of bytes_ to decoded_.
  absl::Status Decode();

  std::string path_;
  std::string encoding_;
  std::shared_ptr<std::FILE> file_;
  // An iconv_t, or null to pass bytes through.
  std::shared_ptr<void> converter_;
  size_t size_ = 0;
  size_t bytes_read_ = 0;
  bool at_end_ = false;
  // Between pieces, the start of a character, and a character whose meaning depends on the next.
  std::string bytes_;
  std::string decoded_;
};

// All of a TextFile.
absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding);

}  // namespace dunlin::internal
