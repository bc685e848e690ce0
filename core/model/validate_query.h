// The rules for queries. Each error names the field as dunlin.proto does, and the value.
#pragma once

#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// These leave two things to the engine: what AllObjects say of another collection, and whether
// the rings of a polygon cross.
absl::Status ValidateQuery(const CollectionSpec& spec, const NearestQuery& query);
absl::Status ValidateQuery(const CollectionSpec& spec, const WithinQuery& query);

absl::Status ValidateConditions(const CollectionSpec& spec, std::string_view place,
                                std::span<const Condition> where);

// For a member that `balls.radii[index]` gives another radius than an earlier one did.
absl::Status TwoRadii(size_t index, double radius, const Id& member, double earlier);

// The query's centers, or null if they are of another kind.
template <typename Query>
auto* AllObjectsOf(Query& query) {
  if constexpr (requires { query.centers; }) {
    return std::get_if<AllObjects>(&query.centers);
  } else {
    auto* const balls = std::get_if<Balls>(&query.shapes);
    return balls == nullptr ? nullptr : std::get_if<AllObjects>(&balls->centers);
  }
}

// The prefix of every place in a WatchQuery.
inline std::string_view PlaceOf(const WatchQuery& query) {
  return std::holds_alternative<NearestQuery>(query.query) ? "nearest." : "within.";
}

// `status` with `prefix` before the place that it names, unless it is OK.
absl::Status Under(std::string_view prefix, const absl::Status& status);

}  // namespace dunlin::internal
