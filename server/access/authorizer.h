#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal {

// Each includes those before it.
enum class Right : uint8_t { kNone, kRead, kWrite };

// Checks bearer tokens against those of a file. It keeps only their digests, and no message of its
// own quotes a token or a line of the file. Any thread may call any method.
class Authorizer {
 public:
  // With no file, all may do anything.
  explicit Authorizer(std::string path) : path_(std::move(path)) {}

  // Reads the file, or reads it again. After an error the former tokens stand.
  absl::Status Load();

  // `header` is the value of "authorization", or empty.
  absl::Status Check(std::string_view header, Right needed) const;

 private:
  struct Grant {
    std::array<uint8_t, 32> digest;
    Right right;
  };

  static Grant GrantOf(std::string_view token, Right right);

  const std::string path_;
  mutable absl::Mutex mutex_;
  std::vector<Grant> grants_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
