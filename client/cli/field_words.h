// Fields, their values and conditions on them, as they are typed on a command line.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Adds words such as "seats:number" and "state:text" to the fields of `spec`.
absl::Status ParseFields(std::span<const std::string> words, CollectionSpec& spec);
// The fields of `spec` in the form that ParseFields reads, separated by commas.
std::string FormatFields(const CollectionSpec& spec);

// The value of a number field. An empty word is NaN, for no value.
absl::StatusOr<double> ParseFieldNumber(std::string_view field, std::string_view word);

// Each word is FIELD=A,B,... or, for a number field, FIELD>=A, FIELD<=A, FIELD>A or FIELD<A. A
// backslash escapes the next character, such as a comma. `flag` is the flag to name in errors.
absl::StatusOr<std::vector<Condition>> ParseConditions(const CollectionSpec& spec,
                                                       std::string_view flag,
                                                       std::span<const std::string> words);

}  // namespace dunlin::internal
