#include "core/model/validate.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cmath>
#include <set>

#include "absl/strings/ascii.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMaxNameBytes = 64;
constexpr std::chrono::nanoseconds kMinTickInterval = std::chrono::milliseconds(1);
constexpr std::chrono::nanoseconds kMaxTickInterval = std::chrono::days(365);

double LimitOf(Space space, size_t axis) {
  if (space != Space::kGeographic) return kMaxCoordinate;
  return axis == 0 ? 180 : 90;
}

absl::Status ValidateValues(const CollectionSpec& spec, const Field& field, size_t count) {
  DUNLIN_ASSIGN_OR_RETURN(const FieldType type, TypeOfField(spec, "fields", field.name));
  const std::string path = fmt::format("fields[{}]", Quoted(field.name));
  DUNLIN_RETURN_IF_ERROR(
      ValidateValueType(path, field.name, type, field.numbers.size(), field.texts.size()));
  if (field.size() != count) {
    return InvalidArgument("{}: {} values for {} ids; give one per id, with {} for none", path,
                           field.size(), count, type == FieldType::kText ? "\"\"" : "NaN");
  }
  return ValidateTexts(path, field.texts);
}

absl::Status ValidateFields(const CollectionSpec& spec, const Batch& batch) {
  std::set<std::string_view> seen;
  for (const Field& field : batch.fields) {
    DUNLIN_RETURN_IF_ERROR(ValidateValues(spec, field, batch.ids.size()));
    if (!seen.insert(field.name).second) return DuplicateFieldError(field);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ValidateName(std::string_view field, std::string_view name) {
  const auto allowed = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; };
  if (name.empty() || name.size() > kMaxNameBytes || !std::ranges::all_of(name, allowed)) {
    return InvalidArgument("{}: {} is not 1 to {} of A-Z, a-z, 0-9, '_' and '-'", field,
                           Quoted(name), kMaxNameBytes);
  }
  return absl::OkStatus();
}

absl::Status ValidateSpec(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(ValidateName("spec.name", spec.name));
  if (spec.space == Space::kUnspecified) {
    return InvalidArgument("spec.space: unspecified; choose Euclidean or geographic");
  }
  if (spec.space == Space::kGeographic && spec.dimensions != 2) {
    return InvalidArgument("spec.dimensions: {}, but a geographic collection has 2",
                           spec.dimensions);
  }
  if (spec.dimensions < 2 || spec.dimensions > kMaxDimensions) {
    return InvalidArgument("spec.dimensions: {} is outside 2..{}", spec.dimensions, kMaxDimensions);
  }
  if (spec.tick_interval &&
      (*spec.tick_interval < kMinTickInterval || *spec.tick_interval > kMaxTickInterval)) {
    return InvalidArgument(
        "spec.tick_interval: {} is outside {}..{}; leave it unset to close ticks with end_tick",
        FormatDuration(*spec.tick_interval), FormatDuration(kMinTickInterval),
        FormatDuration(kMaxTickInterval));
  }
  if (spec.fields.size() > kMaxFields) {
    return InvalidArgument("spec.fields: {} fields; a collection has up to {}", spec.fields.size(),
                           kMaxFields);
  }
  for (const auto& [name, type] : spec.fields) {
    DUNLIN_RETURN_IF_ERROR(ValidateName("spec.fields", name));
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

absl::Status ValidatePoints(const CollectionSpec& spec, std::string_view field,
                            std::span<const double> coordinates, ParallelLoop loop) {
  constexpr size_t kPairsPerTask = 65536;
  // Only geographic limits differ by axis, and there the axes alternate.
  const std::array limits = {std::bit_cast<int64_t>(LimitOf(spec.space, 0)),
                             std::bit_cast<int64_t>(LimitOf(spec.space, 1))};
  // Fast path: absolute values compare as their bit patterns do, with NaN largest, so this loop has
  // no branch and vectorizes. If it finds nothing, only an odd last value is left to check.
  std::atomic<bool> exceeds = false;
  const auto check_pairs = [&](size_t begin, size_t end) {
    std::array<int64_t, 2> excess{};
    for (size_t i = 2 * begin; i < 2 * end; i += 2) {
      for (size_t parity = 0; parity < 2; ++parity) {
        excess[parity] |=
            limits[parity] - (std::bit_cast<int64_t>(coordinates[i + parity]) & INT64_MAX);
      }
    }
    if ((excess[0] | excess[1]) < 0) exceeds = true;
  };
  const size_t pairs = coordinates.size() / 2;
  loop == nullptr ? check_pairs(0, pairs) : loop(pairs, kPairsPerTask, check_pairs);
  const size_t first = exceeds ? 0 : 2 * pairs;
  for (size_t i = first; i < coordinates.size(); ++i) {
    const absl::Status status = ValidateCoordinate(spec.space, i % spec.dimensions, coordinates[i]);
    if (!status.ok()) return InvalidArgument("{}[{}]: {}", field, i, MessageOf(status));
  }
  return absl::OkStatus();
}

absl::StatusOr<FieldType> TypeOfField(const CollectionSpec& spec, std::string_view path,
                                      std::string_view name) {
  if (const auto found = spec.fields.find(name); found != spec.fields.end()) return found->second;
  return InvalidArgument("{}: {} is not a field of {}, which has {}", path, Quoted(name),
                         Quoted(spec.name), DescribeFields(spec));
}

absl::Status ValidateValueType(std::string_view path, std::string_view name, FieldType type,
                               size_t numbers, size_t texts) {
  if (type == FieldType::kNumber && texts != 0) {
    return InvalidArgument("{}.texts: {} is a number field; use numbers", path, Quoted(name));
  }
  if (type == FieldType::kText && numbers != 0) {
    return InvalidArgument("{}.numbers: {} is a text field; use texts", path, Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status DuplicateFieldError(const Field& field) {
  return InvalidArgument("fields: {} is given twice", Quoted(field.name));
}

absl::Status ValidateTexts(std::string_view path, std::span<const std::string_view> texts) {
  for (size_t i = 0; i < texts.size(); ++i) {
    if (texts[i].size() > kMaxTextBytes) {
      return InvalidArgument("{}.texts[{}]: {} has {} bytes; a text has up to {}", path, i,
                             Quoted(texts[i]), texts[i].size(), kMaxTextBytes);
    }
    if (!IsUtf8(texts[i])) {
      return InvalidArgument("{}.texts[{}]: {} is not UTF-8", path, i, Quoted(texts[i]));
    }
  }
  return absl::OkStatus();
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

absl::Status ValidateBatch(const CollectionSpec& spec, const Batch& batch, ParallelLoop loop) {
  DUNLIN_RETURN_IF_ERROR(ValidateIds(spec, "ids", batch.ids));
  DUNLIN_RETURN_IF_ERROR(ValidateIds(spec, "removed", batch.removed));
  const size_t count = batch.ids.size();
  const bool only_fields = batch.coordinates.empty() && !batch.fields.empty();
  if (!only_fields && batch.coordinates.size() != count * spec.dimensions) {
    return InvalidArgument("coordinates: {} values, but {} ids in {} dimensions need {}",
                           batch.coordinates.size(), count, spec.dimensions,
                           count * spec.dimensions);
  }
  if (!batch.observed_at_micros.empty() && batch.observed_at_micros.size() != count) {
    return InvalidArgument("observed_at_micros: {} values for {} ids; give one per id or none",
                           batch.observed_at_micros.size(), count);
  }
  DUNLIN_RETURN_IF_ERROR(ValidateFields(spec, batch));
  return ValidatePoints(spec, "coordinates", batch.coordinates, loop);
}

std::string DescribeSpace(const CollectionSpec& spec) {
  if (spec.space == Space::kGeographic) return "geographic";
  return fmt::format("{}-D Euclidean", spec.dimensions);
}

std::string DescribeFields(const CollectionSpec& spec) {
  std::string text;
  for (const auto& [name, type] : spec.fields) {
    text += fmt::format("{}{} ({})", text.empty() ? "" : ", ", name,
                        type == FieldType::kText ? "text" : "number");
  }
  return text.empty() ? "no fields" : text;
}

}  // namespace dunlin::internal
