// Ids and points as they are typed on a command line.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/model/id_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The names in the result point into `words`.
absl::StatusOr<IdList> ParseIds(const CollectionSpec& spec, std::span<const std::string> words);

// Takes one point off the front of `words`, written as "1,2", "1, 2" or "1 2".
absl::Status TakePoint(const CollectionSpec& spec, std::span<const std::string>& words,
                       std::vector<double>& coordinates);

// For example "longitude", "latitude".
std::vector<std::string> AxisNames(const CollectionSpec& spec);

// NOT_FOUND, naming the first of the `missing` ids, or OK if there are none.
absl::Status ReportMissing(const std::string& collection, const std::vector<std::string>& missing);

}  // namespace dunlin::internal
