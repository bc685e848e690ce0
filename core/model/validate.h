// The rules for what is written. Each error names the field as dunlin.proto does, and the value.
#pragma once

#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Of a collection or a field.
absl::Status ValidateName(std::string_view field, std::string_view name);
absl::Status ValidateSpec(const CollectionSpec& spec);

// These messages name no field, so that a file reader can put a line number in its place.
absl::Status ValidateNameId(std::string_view name);
absl::Status ValidateCoordinate(Space space, size_t axis, double value);

absl::Status ValidatePoints(const CollectionSpec& spec, std::string_view field,
                            std::span<const double> coordinates);

absl::StatusOr<FieldType> TypeOfField(const CollectionSpec& spec, std::string_view place,
                                      std::string_view name);
// For a column at `place` with this many values in each of its lists.
absl::Status ValidateValueType(std::string_view place, std::string_view name, FieldType type,
                               size_t numbers, size_t texts);
// The error for a batch with two columns of this name.
absl::Status GivenTwice(const Field& field);
absl::Status ValidateTexts(std::string_view place, std::span<const std::string_view> texts);

absl::Status ValidateNameIds(std::string_view field, std::span<const std::string_view> names);
absl::Status ValidateIds(const CollectionSpec& spec, std::string_view field, const Ids& ids);
absl::Status ValidateBatch(const CollectionSpec& spec, const Batch& batch);

// For example "geographic" or "3-D Euclidean".
std::string DescribeSpace(const CollectionSpec& spec);
// For example "seats (number), state (text)" or "no fields".
std::string DescribeFields(const CollectionSpec& spec);

}  // namespace dunlin::internal
