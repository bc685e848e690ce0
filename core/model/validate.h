// Validation of specs and batches. Each error names the bad value and its path in the request,
// spelled as in dunlin.proto. A `field` or `path` parameter supplies that path.
#pragma once

#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Checks the name of a collection or of a field.
absl::Status ValidateName(std::string_view field, std::string_view name);
absl::Status ValidateSpec(const CollectionSpec& spec);

// The errors of these two have no path, so that a file reader can give a line number instead.
absl::Status ValidateNameId(std::string_view name);
absl::Status ValidateCoordinate(Space space, size_t axis, double value);

// ParallelFor, for a caller that has it. The client does not.
using ParallelLoop = void (*)(size_t, size_t, absl::FunctionRef<void(size_t, size_t)>);

absl::Status ValidatePoints(const CollectionSpec& spec, std::string_view field,
                            std::span<const double> coordinates, ParallelLoop loop = nullptr);

absl::StatusOr<FieldType> TypeOfField(const CollectionSpec& spec, std::string_view path,
                                      std::string_view name);
// Checks that a column with this many `numbers` and `texts` has only values of the field's `type`.
absl::Status ValidateValueType(std::string_view path, std::string_view name, FieldType type,
                               size_t numbers, size_t texts);
// The error for a batch that has two columns with the name of `field`.
absl::Status DuplicateFieldError(const Field& field);
absl::Status ValidateTexts(std::string_view path, std::span<const std::string_view> texts);

absl::Status ValidateNameIds(std::string_view field, std::span<const std::string_view> names);
absl::Status ValidateIds(const CollectionSpec& spec, std::string_view field, const Ids& ids);
absl::Status ValidateBatch(const CollectionSpec& spec, const Batch& batch,
                           ParallelLoop loop = nullptr);

// For example "geographic" or "3-D Euclidean".
std::string DescribeSpace(const CollectionSpec& spec);
// For example "seats (number), state (text)" or "no fields".
std::string DescribeFields(const CollectionSpec& spec);

}  // namespace dunlin::internal
