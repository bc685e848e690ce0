// Helpers for creating and propagating absl::Status.
#pragma once

#include <fmt/core.h>

#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

#define DUNLIN_RETURN_IF_ERROR(expression) \
  DUNLIN_RETURN_IF_ERROR_VIA(DUNLIN_JOIN(dunlin_status_, __COUNTER__), expression)

#define DUNLIN_ASSIGN_OR_RETURN(target, expression) \
  DUNLIN_ASSIGN_OR_RETURN_VIA(DUNLIN_JOIN(dunlin_result_, __LINE__), target, expression)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define DUNLIN_RETURN_IF_ERROR_VIA(status, expression)                   \
  do {                                                                   \
    if (absl::Status status = (expression); !status.ok()) return status; \
  } while (false)

#define DUNLIN_ASSIGN_OR_RETURN_VIA(result, target, expression) \
  auto result = (expression);                                   \
  if (!result.ok()) return result.status();                     \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define DUNLIN_JOIN(a, b) DUNLIN_JOIN_EXPANDED(a, b)
#define DUNLIN_JOIN_EXPANDED(a, b) a##b

namespace dunlin::internal {

template <typename... Args>
absl::Status Error(absl::StatusCode code, fmt::format_string<Args...> format, Args&&... args) {
  return {code, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
absl::Status InvalidArgument(fmt::format_string<Args...> format, Args&&... args) {
  return Error(absl::StatusCode::kInvalidArgument, format, std::forward<Args>(args)...);
}

inline std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

}  // namespace dunlin::internal
