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

// What a token allows. Each level includes the lower ones.
enum class Right : uint8_t { kNone, kRead, kWrite };

// Checks bearer tokens against those in a file. It keeps only their SHA-256 digests, and its errors
// never quote a token or a line of the file. Any thread may call any method.
class Authorizer {
 public:
  // If `path` is empty, every request is allowed.
  explicit Authorizer(std::string path) : path_(std::move(path)) {}

  // Loads or reloads the file. After an error, the previous tokens stay in force.
  absl::Status Load();

  // `header` is the value of the "authorization" header, or empty.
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
