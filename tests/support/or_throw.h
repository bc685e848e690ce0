#pragma once

#include <stdexcept>
#include <utility>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// For a step that has to succeed before a test or a benchmark can go on.
inline void OrThrow(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <typename T>
T OrThrow(absl::StatusOr<T> result) {
  OrThrow(result.status());
  return *std::move(result);
}

}  // namespace dunlin::internal
