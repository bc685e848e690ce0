// Types and helpers shared by the files of the NATS journal.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "base/random_id.h"
#include "base/status.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {

using TimePoint = std::chrono::steady_clock::time_point;
using Duration = std::chrono::nanoseconds;
using SharedBytes = std::shared_ptr<const std::string>;
// The names and values of a NATS message's headers.
using NatsHeaders = std::vector<std::pair<std::string, std::string>>;

// The newest version of stored.proto's format that this server reads.
inline constexpr uint32_t kClusterFormat = 1;

inline TimePoint Now() { return std::chrono::steady_clock::now(); }

inline absl::Status CheckFormat(std::string_view what, uint32_t format) {
  if (format <= kClusterFormat) return absl::OkStatus();
  return Error(absl::StatusCode::kUnimplemented,
               "{} is in format {}, and this server reads up to {}; upgrade it", what, format,
               kClusterFormat);
}

}  // namespace dunlin::internal
