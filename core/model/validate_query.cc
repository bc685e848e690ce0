#include "core/model/validate_query.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

bool IsDistance(double value) { return value >= 0 && !std::isinf(value); }

std::string DescribeBadDistance(double value) {
  if (std::isnan(value)) return "NaN is not a finite number";
  return fmt::format("{} is not a finite number of at least 0", value);
}

absl::Status ValidateWholePoints(const CollectionSpec& spec, std::string_view path,
                                 const Points& points) {
  if (points.coordinates.size() % spec.dimensions != 0) {
    return InvalidArgument("{}: {} values are not a whole number of {}-D points", path,
                           points.coordinates.size(), spec.dimensions);
  }
  return ValidatePoints(spec, path, points.coordinates);
}

absl::Status ValidateCenters(const CollectionSpec& spec, const Centers& centers) {
  if (const auto* points = std::get_if<Points>(&centers)) {
    return ValidateWholePoints(spec, "centers.points.coordinates", *points);
  }
  if (const auto* members = std::get_if<Members>(&centers)) {
    return ValidateIds(spec, "centers.members", members->ids);
  }
  const auto& all = std::get<AllObjects>(centers);
  if (all.part >= all.part_count) {
    return InvalidArgument("centers.all.part: {} is not below the part_count of {}", all.part,
                           all.part_count);
  }
  if (!all.collection.empty() && all.collection != spec.name) return absl::OkStatus();
  if (all.at_tick) {
    return InvalidArgument("centers.all.at_tick: it is for another collection than the searched");
  }
  return ValidateConditions(spec, "centers.all.where", all.where);
}

absl::Status ValidateCondition(const CollectionSpec& spec, const Condition& condition) {
  DUNLIN_ASSIGN_OR_RETURN(const FieldType type, TypeOfField(spec, "field", condition.field));
  if (const auto* one_of = std::get_if<Condition::OneOf>(&condition.test)) {
    DUNLIN_RETURN_IF_ERROR(ValidateValueType("one_of", condition.field, type,
                                             one_of->numbers.size(), one_of->texts.size()));
    return ValidateTexts("one_of",
                         std::vector<std::string_view>(one_of->texts.begin(), one_of->texts.end()));
  }
  if (type == FieldType::kText) {
    return InvalidArgument("range: {} is a text field; use one_of", Quoted(condition.field));
  }
  const auto& [min, max] = std::get<Condition::Range>(condition.test);
  if (std::isnan(min.value_or(0)) || std::isnan(max.value_or(0))) {
    return InvalidArgument("range.{}: NaN is not a number; leave it unset for an open end",
                           std::isnan(min.value_or(0)) ? "min" : "max");
  }
  if (min && max && *min > *max) {
    return InvalidArgument("range.min: {} is above range.max, {}", *min, *max);
  }
  return absl::OkStatus();
}

absl::Status ValidateFieldUse(const CollectionSpec& spec, std::span<const Condition> where,
                              const Output& output) {
  for (size_t i = 0; i < output.with_fields.size(); ++i) {
    const std::string path = fmt::format("output.with_fields[{}]", i);
    DUNLIN_RETURN_IF_ERROR(TypeOfField(spec, path, output.with_fields[i]).status());
  }
  return ValidateConditions(spec, "where", where);
}

absl::Status ValidateShapes(const CollectionSpec& spec, const Balls& balls) {
  DUNLIN_RETURN_IF_ERROR(WithFieldPrefix("balls.", ValidateCenters(spec, balls.centers)));
  const auto* points = std::get_if<Points>(&balls.centers);
  const auto* members = std::get_if<Members>(&balls.centers);
  const size_t given = balls.radii.size();
  if (given != 1 && points == nullptr && members == nullptr) {
    return InvalidArgument("balls.radii: {} values; give one for all objects", given);
  }
  if (given != 1) {
    const size_t centers =
        points == nullptr ? members->ids.size() : points->coordinates.size() / spec.dimensions;
    if (given != centers) {
      return InvalidArgument("balls.radii: {} values for {} centers; give one, or one for each",
                             given, centers);
    }
  }
  const auto bad = std::ranges::find_if_not(balls.radii, IsDistance);
  if (bad == balls.radii.end()) return absl::OkStatus();
  return InvalidArgument("balls.radii[{}]: {}", bad - balls.radii.begin(),
                         DescribeBadDistance(*bad));
}

absl::Status ValidateShapes(const CollectionSpec& spec, const Boxes& boxes) {
  DUNLIN_RETURN_IF_ERROR(ValidateWholePoints(spec, "boxes.lows.coordinates", boxes.lows));
  DUNLIN_RETURN_IF_ERROR(ValidateWholePoints(spec, "boxes.highs.coordinates", boxes.highs));
  const std::span<const double> lows = boxes.lows.coordinates;
  const std::span<const double> highs = boxes.highs.coordinates;
  if (lows.size() != highs.size()) {
    return InvalidArgument("boxes.highs: {} points for {} lows; give one of each per box",
                           highs.size() / spec.dimensions, lows.size() / spec.dimensions);
  }
  for (size_t i = 0; i < lows.size(); ++i) {
    if (lows[i] <= highs[i] || (spec.space == Space::kGeographic && i % 2 == 0)) continue;
    return InvalidArgument("boxes.lows.coordinates[{}]: {} is above its high, {}", i, lows[i],
                           highs[i]);
  }
  return absl::OkStatus();
}

// The number of vertices of `ring`, not counting a point that repeats the one before it or closes
// the ring.
size_t CountRingVertices(std::span<const double> ring) {
  size_t vertices = 0;
  for (size_t i = 0; i < ring.size(); i += 2) {
    const size_t next = (i + 2) % ring.size();
    if (ring[i] != ring[next] || ring[i + 1] != ring[next + 1]) ++vertices;
  }
  return ring.empty() ? 0 : std::max<size_t>(vertices, 1);
}

absl::Status ValidateRing(const CollectionSpec& spec, const Points& ring) {
  DUNLIN_RETURN_IF_ERROR(ValidateWholePoints(spec, ".coordinates", ring));
  const size_t vertices = CountRingVertices(ring.coordinates);
  if (vertices >= 3) return absl::OkStatus();
  return InvalidArgument(": {} distinct points; a ring needs at least 3", vertices);
}

absl::Status ValidateShapes(const CollectionSpec& spec, const Polygons& polygons) {
  if (spec.dimensions != 2) {
    return InvalidArgument("polygons: {} is {}; polygons need 2 dimensions", Quoted(spec.name),
                           DescribeSpace(spec));
  }
  for (size_t i = 0; i < polygons.polygons.size(); ++i) {
    const std::vector<Points>& rings = polygons.polygons[i].rings;
    if (rings.empty()) {
      return InvalidArgument("polygons.polygons[{}].rings: empty; the first is the outline", i);
    }
    for (size_t j = 0; j < rings.size(); ++j) {
      const absl::Status status = ValidateRing(spec, rings[j]);
      if (!status.ok()) {
        return WithFieldPrefix(fmt::format("polygons.polygons[{}].rings[{}]", i, j), status);
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ConflictingRadiiError(size_t index, double radius, const Id& member, double earlier) {
  return InvalidArgument(
      "balls.radii[{}]: {} for member {}, which has {} already; a member has one row", index,
      radius, Quoted(member.ToString()), earlier);
}

absl::Status WithFieldPrefix(std::string_view prefix, const absl::Status& status) {
  return status.ok() ? status : Error(status.code(), "{}{}", prefix, MessageOf(status));
}

absl::Status ValidateConditions(const CollectionSpec& spec, std::string_view path,
                                std::span<const Condition> where) {
  for (size_t i = 0; i < where.size(); ++i) {
    const absl::Status status = ValidateCondition(spec, where[i]);
    if (!status.ok()) return WithFieldPrefix(fmt::format("{}[{}].", path, i), status);
  }
  return absl::OkStatus();
}

absl::Status ValidateQuery(const CollectionSpec& spec, const NearestQuery& query) {
  if (query.k < 1 || query.k > kMaxK) {
    return InvalidArgument("k: {} is outside 1..{}", query.k, kMaxK);
  }
  if (query.max_distance && !IsDistance(*query.max_distance)) {
    return InvalidArgument("max_distance: {}; leave it unset for no limit",
                           DescribeBadDistance(*query.max_distance));
  }
  DUNLIN_RETURN_IF_ERROR(ValidateFieldUse(spec, query.where, query.output));
  return ValidateCenters(spec, query.centers);
}

absl::Status ValidateQuery(const CollectionSpec& spec, const WithinQuery& query) {
  DUNLIN_RETURN_IF_ERROR(ValidateFieldUse(spec, query.where, query.output));
  return std::visit([&](const auto& shapes) { return ValidateShapes(spec, shapes); }, query.shapes);
}

}  // namespace dunlin::internal
