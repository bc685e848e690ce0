// The rules for input. Each error names the field as dunlin.proto does, and the value.
#pragma once

#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

absl::Status ValidateCollectionName(std::string_view field, std::string_view name);
absl::Status ValidateSpec(const CollectionSpec& spec);

// These messages name no field, so that a file reader can put a line number in its place.
absl::Status ValidateNameId(std::string_view name);
absl::Status ValidateCoordinate(Space space, size_t axis, double value);

absl::Status ValidateNameIds(std::string_view field, std::span<const std::string_view> names);
absl::Status ValidateIds(const CollectionSpec& spec, std::string_view field, const Ids& ids);
absl::Status ValidateBatch(const CollectionSpec& spec, const Batch& batch);
absl::Status ValidateNearest(const CollectionSpec& spec, const NearestQuery& query);

// For example "geographic" or "3-D Euclidean".
std::string DescribeSpace(const CollectionSpec& spec);

}  // namespace dunlin::internal
