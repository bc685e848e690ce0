#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "base/byte_file.h"

namespace dunlin::internal {

// Reads a text file incrementally, as UTF-8 with no byte-order mark. Line endings are unchanged.
class TextFile {
 public:
  // `encoding` is a name that iconv knows. If it is empty, UTF-16 and UTF-32 are recognized and all
  // else is passed through unchecked, since a stray byte in a column that is not used does no harm.
  TextFile(ByteFile file, std::string encoding)
      : file_(std::move(file)), encoding_(std::move(encoding)) {}

  // Appends to `text` until it has at least `length` bytes or the file ends.
  absl::Status ReadInto(std::string& text, size_t length);

  const std::string& path() const { return file_.path(); }
  // The fraction of the file that the caller has consumed, given that it has yet to use the last
  // `unused` bytes of the text read so far. Unset while the file's length is unknown.
  std::optional<double> FractionConsumed(size_t unused) const;

 private:
  absl::Status ReadBlock(std::string& text);
  absl::Status StartDecoding();
  // Converts the complete characters in `bytes_` and moves them to `text`.
  absl::Status Decode(std::string& text);

  ByteFile file_;
  std::string encoding_;
  // An iconv_t, or null to pass bytes through.
  std::shared_ptr<void> converter_;
  size_t bytes_read_ = 0;
  size_t text_read_ = 0;
  bool at_end_ = false;
  // Bytes not yet decoded. Between reads, at most the start of an incomplete character.
  std::string bytes_;
};

// Reads a whole file through TextFile, and converts its line endings to "\n".
absl::StatusOr<std::string> ReadTextFile(const std::string& path, const std::string& encoding);

}  // namespace dunlin::internal
