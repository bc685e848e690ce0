// Helpers for asserting on absl::Status.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "absl/status/statusor.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

inline std::string Outcome(const absl::Status& status) { return status.ToString(); }

// "OK", or for example "INVALID_ARGUMENT: k: 0 is outside 1..4096".
template <typename T>
std::string Outcome(const absl::StatusOr<T>& result) {
  return Outcome(result.status());
}

}  // namespace dunlin::internal

#define EXPECT_FAILS(expression, start) \
  EXPECT_THAT(::dunlin::internal::Outcome(expression), ::testing::StartsWith(start))
