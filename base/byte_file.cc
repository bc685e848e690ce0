#include "base/byte_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <new>
#include <system_error>
#include <utility>

#include "base/status.h"

namespace dunlin::internal {
namespace {

constexpr unsigned kReadBytes = 65536;

absl::Status FileError(const std::string& path) {
  return Error(errno == ENOENT ? absl::StatusCode::kNotFound : absl::StatusCode::kUnknown, "{}: {}",
               path, std::generic_category().message(errno));
}

}  // namespace

ByteFile::ByteFile(std::string path, std::string bytes)
    : path_(std::move(path)), bytes_(std::move(bytes)) {}

absl::StatusOr<ByteFile> ByteFile::Open(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return FileError(path);
  ByteFile file(path, "");
  struct stat info{};
  if (fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode)) file.size_ = info.st_size;
  file.file_.reset(gzdopen(descriptor, "rb"), gzclose);
  if (file.file_ == nullptr) throw std::bad_alloc();
  return file;
}

absl::StatusOr<std::string_view> ByteFile::Peek(size_t count) {
  while (file_ != nullptr && bytes_.size() - start_ < count) {
    bytes_.erase(0, std::exchange(start_, 0));
    const size_t before = bytes_.size();
    bytes_.resize(before + kReadBytes);
    const int found = gzread(file_.get(), &bytes_[before], kReadBytes);
    int error = Z_OK;
    gzerror(file_.get(), &error);
    if (error == Z_ERRNO) return FileError(path_);
    if (error != Z_OK) {
      return Error(absl::StatusCode::kDataLoss, "{}: the gzip data is {}", path_,
                   error == Z_BUF_ERROR ? "cut short" : "damaged");
    }
    bytes_.resize(before + found);
    if (std::cmp_less(found, kReadBytes)) file_ = nullptr;
  }
  return std::string_view(bytes_).substr(start_, count);
}

absl::StatusOr<std::string_view> ByteFile::Take(size_t count) {
  DUNLIN_ASSIGN_OR_RETURN(const std::string_view bytes, Peek(count));
  start_ += bytes.size();
  taken_ += bytes.size();
  return bytes;
}

std::optional<double> ByteFile::fraction_taken() const {
  const double fraction_of_read =
      static_cast<double>(taken_) /
      static_cast<double>(std::max<size_t>(taken_ + bytes_.size() - start_, 1));
  if (file_ == nullptr) return fraction_of_read;
  if (size_ == 0) return std::nullopt;
  return std::min(1.0, fraction_of_read * static_cast<double>(gzoffset(file_.get())) /
                           static_cast<double>(size_));
}

}  // namespace dunlin::internal
