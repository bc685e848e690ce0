// Validation of queries. Each error names the bad value and its path in the request, spelled as in
// dunlin.proto.
#pragma once

#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Two checks are left to the engine: AllObjects centers that refer to another collection, and
// whether the rings of a polygon cross.
absl::Status ValidateQuery(const CollectionSpec& spec, const NearestQuery& query);
absl::Status ValidateQuery(const CollectionSpec& spec, const WithinQuery& query);

absl::Status ValidateConditions(const CollectionSpec& spec, std::string_view path,
                                std::span<const Condition> where);

// The error for a member that is listed twice, where `balls.radii[index]` differs from its
// `earlier` radius.
absl::Status ConflictingRadiiError(size_t index, double radius, const Id& member, double earlier);

// The query's centers if they are AllObjects, and otherwise null.
template <typename Query>
auto* AllObjectsOf(Query& query) {
  if constexpr (requires { query.centers; }) {
    return std::get_if<AllObjects>(&query.centers);
  } else {
    auto* const balls = std::get_if<Balls>(&query.shapes);
    return balls == nullptr ? nullptr : std::get_if<AllObjects>(&balls->centers);
  }
}

// The prefix of every field path in the errors of a WatchQuery.
inline std::string_view FieldPrefixOf(const WatchQuery& query) {
  return std::holds_alternative<NearestQuery>(query.query) ? "nearest." : "within.";
}

// Prepends `prefix` to the field path that starts the message of `status`. OK stays OK.
absl::Status WithFieldPrefix(std::string_view prefix, const absl::Status& status);

}  // namespace dunlin::internal
