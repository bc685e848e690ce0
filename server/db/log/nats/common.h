// Small things that all of a cluster's parts use.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "base/random_id.h"
#include "base/status.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {

using Moment = std::chrono::steady_clock::time_point;
using Span = std::chrono::nanoseconds;
using SharedBytes = std::shared_ptr<const std::string>;

// The newest that this server reads.
inline constexpr uint32_t kClusterFormat = 1;

inline Moment Now() { return std::chrono::steady_clock::now(); }

inline absl::Status CheckFormat(std::string_view what, uint32_t format) {
  if (format <= kClusterFormat) return absl::OkStatus();
  return Error(absl::StatusCode::kUnimplemented,
               "{} is in format {}, and this server reads up to {}; upgrade it", what, format,
               kClusterFormat);
}

}  // namespace dunlin::internal
