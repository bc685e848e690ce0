#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "base/byte_file.h"

namespace dunlin::internal {

// A file, piece by piece, as UTF-8 with no byte-order mark. Line ends stay as they are.
class TextFile {
 public:
  // `encoding` is a name that iconv knows. If it is empty, UTF-16 and UTF-32 are recognized and all
  // else is passed through unchecked, since a stray byte in a column that is not used does no harm.
  TextFile(ByteFile file, std::string encoding)
      : file_(std::move(file)), encoding_(std::move(encoding)) {}

  // Appends to `text` until that is `length` long or the file is at its end.
  absl::Status ReadInto(std::string& text, size_t length);

  const std::string& path() const { return file_.path(); }
  // How much of the file is behind a reader who has yet to use this much of its text.
  std::optional<double> ShareBefore(size_t unused) const;

 private:
  absl::Status ReadPiece(std::string& text);
  absl::Status StartDecoding();
  // Moves what it can of bytes_ to `text`.
  absl::Status Decode(std::string& text);

  ByteFile file_;
  std::string encoding_;
  // An iconv_t, or null to pass bytes through.
  std::shared_ptr<void> converter_;
  size_t bytes_read_ = 0;
  size_t text_read_ = 0;
  bool at_end_ = false;
  // Between pieces, the start of a character.
  std::string bytes_;
};

// All of a TextFile, with "\n" line ends.
absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding);

}  // namespace dunlin::internal
