#include "base/validate.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMaxCollectionNameBytes = 64;
constexpr std::chrono::nanoseconds kMinTickInterval = std::chrono::milliseconds(1);
constexpr std::chrono::nanoseconds kMaxTickInterval = std::chrono::days(365);

double LimitOf(Space space, size_t axis) {
  if (space != Space::kGeographic) return kMaxCoordinate;
  return axis == 0 ? 180 : 90;
}

absl::Status ValidatePoints(const CollectionSpec& spec, std::string_view field,
                            std::span<const double> coordinates) {
  // Only geographic limits differ by axis, and there the axes alternate.
  const double limits[] = {LimitOf(spec.space, 0), LimitOf(spec.space, 1)};
  const auto is_valid = [&](size_t i, size_t parity) {
    return std::abs(coordinates[i + parity]) <= limits[parity];
  };
  size_t first = 0;
  while (first + 1 < coordinates.size() && is_valid(first, 0) && is_valid(first, 1)) first += 2;
  for (size_t i = first; i < coordinates.size(); ++i) {
    const absl::Status status = ValidateCoordinate(spec.space, i % spec.dimensions, coordinates[i]);
    if (!status.ok()) return InvalidArgument("{}[{}]: {}", field, i, MessageOf(status));
  }
  return absl::OkStatus();
}

absl::Status ValidateCenters(const CollectionSpec& spec, const Centers& centers) {
  if (const auto* points = std::get_if<Points>(&centers)) {
    constexpr std::string_view kField = "centers.points.coordinates";
    if (points->coordinates.size() % spec.dimensions != 0) {
      return InvalidArgument("{}: {} values are not a whole number of {}-D points", kField,
                             points->coordinates.size(), spec.dimensions);
    }
    return ValidatePoints(spec, kField, points->coordinates);
  }
  if (const auto* members = std::get_if<Members>(&centers)) {
    return ValidateIds(spec, "centers.members", members->ids);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ValidateCollectionName(std::string_view field, std::string_view name) {
  const auto allowed = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; };
  if (name.empty() || name.size() > kMaxCollectionNameBytes ||
      !std::ranges::all_of(name, allowed)) {
    return InvalidArgument("{}: {} is not 1 to {} of A-Z, a-z, 0-9, '_' and '-'", field,
                           Quoted(name), kMaxCollectionNameBytes);
  }
  return absl::OkStatus();
}

absl::Status ValidateSpec(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(ValidateCollectionName("spec.name", spec.name));
  if (spec.space == Space::kUnspecified) {
    return InvalidArgument("spec.space: unspecified; choose Euclidean or geographic");
  }
  if (spec.space == Space::kGeographic && spec.dimensions != 2) {
    return InvalidArgument("spec.dimensions: {}, but a geographic collection has 2",
                           spec.dimensions);
  }
  if (spec.dimensions != 2 && spec.dimensions != 3) {
    return InvalidArgument("spec.dimensions: {} is not 2 or 3", spec.dimensions);
  }
  if (spec.tick_interval &&
      (*spec.tick_interval < kMinTickInterval || *spec.tick_interval > kMaxTickInterval)) {
    return InvalidArgument(
        "spec.tick_interval: {} is outside {}..{}; leave it unset to close ticks with end_tick",
        FormatDuration(*spec.tick_interval), FormatDuration(kMinTickInterval),
        FormatDuration(kMaxTickInterval));
  }
  return absl::OkStatus();
}

absl::Status ValidateNameId(std::string_view name) {
  if (name.empty() || name.size() > kMaxNameIdBytes) {
    return InvalidArgument("{} has {} bytes; a name has 1 to {}", Quoted(name), name.size(),
                           kMaxNameIdBytes);
  }
  if (!IsUtf8(name)) return InvalidArgument("{} is not UTF-8", Quoted(name));
  return absl::OkStatus();
}

absl::Status ValidateCoordinate(Space space, size_t axis, double value) {
  if (std::abs(value) <= LimitOf(space, axis)) return absl::OkStatus();
  if (std::isnan(value)) return InvalidArgument("NaN is not a finite number");
  if (std::isinf(value)) return InvalidArgument("{} is not a finite number", value);
  if (space != Space::kGeographic) return InvalidArgument("{} is outside -1e15..1e15", value);
  if (axis == 0) return InvalidArgument("longitude {} is outside -180..180", value);
  return InvalidArgument("latitude {} is outside -90..90; points are longitude first", value);
}

absl::Status ValidateNameIds(std::string_view field, std::span<const std::string_view> names) {
  for (size_t i = 0; i < names.size(); ++i) {
    if (const absl::Status status = ValidateNameId(names[i]); !status.ok()) {
      return InvalidArgument("{}.names[{}]: {}", field, i, MessageOf(status));
    }
  }
  return absl::OkStatus();
}

absl::Status ValidateIds(const CollectionSpec& spec, std::string_view field, const Ids& ids) {
  if (spec.id_type == IdType::kNumber && !ids.names.empty()) {
    return InvalidArgument("{}.names[0]: {} is a name, but {} has number ids; use {}.numbers",
                           field, Quoted(ids.names[0]), Quoted(spec.name), field);
  }
  if (spec.id_type == IdType::kName && !ids.numbers.empty()) {
    return InvalidArgument("{}.numbers[0]: {} is a number, but {} has name ids; use {}.names",
                           field, ids.numbers[0], Quoted(spec.name), field);
  }
  return ValidateNameIds(field, ids.names);
}

absl::Status ValidateBatch(const CollectionSpec& spec, const Batch& batch) {
  DUNLIN_RETURN_IF_ERROR(ValidateIds(spec, "ids", batch.ids));
  DUNLIN_RETURN_IF_ERROR(ValidateIds(spec, "removed", batch.removed));
  const size_t count = batch.ids.size();
  if (batch.coordinates.size() != count * spec.dimensions) {
    return InvalidArgument("coordinates: {} values, but {} ids in {} dimensions need {}",
                           batch.coordinates.size(), count, spec.dimensions,
                           count * spec.dimensions);
  }
  if (!batch.observed_at_micros.empty() && batch.observed_at_micros.size() != count) {
    return InvalidArgument("observed_at_micros: {} values for {} ids; give one per id or none",
                           batch.observed_at_micros.size(), count);
  }
  return ValidatePoints(spec, "coordinates", batch.coordinates);
}

absl::Status ValidateNearest(const CollectionSpec& spec, const NearestQuery& query) {
  if (query.k < 1 || query.k > kMaxK) {
    return InvalidArgument("k: {} is outside 1..{}", query.k, kMaxK);
  }
  if (query.max_distance && std::isnan(*query.max_distance)) {
    return InvalidArgument("max_distance: NaN is not a finite number; leave it unset for no limit");
  }
  if (query.max_distance && (*query.max_distance < 0 || std::isinf(*query.max_distance))) {
    return InvalidArgument(
        "max_distance: {} is not a finite number of at least 0; leave it unset for no limit",
        *query.max_distance);
  }
  return ValidateCenters(spec, query.centers);
}

std::string DescribeSpace(const CollectionSpec& spec) {
  if (spec.space == Space::kGeographic) return "geographic";
  return fmt::format("{}-D Euclidean", spec.dimensions);
}

}  // namespace dunlin::internal
