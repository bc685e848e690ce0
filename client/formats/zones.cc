#include "client/formats/zones.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/match.h"
#include "base/status.h"
#include "base/text.h"
#include "base/text_file.h"

namespace dunlin::internal {
namespace {

using Json = nlohmann::json;

// Null if `object` is not a JSON object, or lacks the key.
const Json& MemberOf(const Json& object, const char* key) {
  static const Json kNull;
  const auto found = object.find(key);
  return found == object.end() ? kNull : *found;
}

bool IsOfType(const Json& object, const char* type) { return MemberOf(object, "type") == type; }

std::string AsLabel(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  return value.is_number() ? value.dump() : "";
}

std::string LabelOf(const Json& feature, size_t number) {
  std::string label = AsLabel(MemberOf(feature, "id"));
  for (const char* const wanted : {"name", "id"}) {
    for (const auto& [key, value] : MemberOf(feature, "properties").items()) {
      if (label.empty() && absl::EqualsIgnoreCase(key, wanted)) label = AsLabel(value);
    }
  }
  return label.empty() ? std::to_string(number) : label;
}

absl::Status AddPolygon(const Json& rings, const std::string& label, std::vector<Zone>& zones) {
  const auto is_position = [](const Json& at) {
    return at.is_array() && at.size() >= 2 && at[0].is_number() && at[1].is_number();
  };
  const auto is_ring = [&](const Json& ring) {
    return ring.is_array() && std::ranges::all_of(ring, is_position);
  };
  if (!rings.is_array() || !std::ranges::all_of(rings, is_ring)) {
    return InvalidArgument("its coordinates are not rings of [x, y] numbers");
  }
  Zone& zone = zones.emplace_back(Zone{.label = label});
  for (const Json& ring : rings) {
    std::vector<double>& corners = zone.rings.emplace_back();
    for (const Json& at : ring) {
      corners.insert(corners.end(), {at[0].get<double>(), at[1].get<double>()});
    }
  }
  return absl::OkStatus();
}

absl::Status AddGeometry(const Json& geometry, const std::string& label, std::vector<Zone>& zones) {
  const Json& coordinates = MemberOf(geometry, "coordinates");
  if (IsOfType(geometry, "Polygon")) return AddPolygon(coordinates, label, zones);
  if (!IsOfType(geometry, "MultiPolygon")) {
    const std::string type = AsLabel(MemberOf(geometry, "type"));
    return InvalidArgument("its geometry is {}, not a Polygon or a MultiPolygon",
                           type.empty() ? "missing" : Quoted(type));
  }
  if (!coordinates.is_array()) return InvalidArgument("its coordinates are not a list of polygons");
  for (const Json& part : coordinates) DUNLIN_RETURN_IF_ERROR(AddPolygon(part, label, zones));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<Zone>> ReadZones(const std::string& path) {
  DUNLIN_ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path, ""));
  Json root;
  try {
    root = Json::parse(text);
  } catch (const Json::exception& error) {
    const std::string_view why = error.what();
    return InvalidArgument("{}: not JSON in UTF-8: {}", path, why.substr(why.find("] ") + 2, 200));
  }
  std::vector<Zone> zones;
  const auto add = [&](const Json& feature, size_t number) {
    const std::string label = LabelOf(feature, number);
    const absl::Status status = AddGeometry(
        IsOfType(feature, "Feature") ? MemberOf(feature, "geometry") : feature, label, zones);
    if (status.ok()) return absl::OkStatus();
    return InvalidArgument("{}: feature {}: {}", path, Quoted(label), MessageOf(status));
  };
  const Json& features = MemberOf(root, "features");
  if (!features.is_array()) DUNLIN_RETURN_IF_ERROR(add(root, 0));
  for (size_t i = 0; features.is_array() && i < features.size(); ++i) {
    DUNLIN_RETURN_IF_ERROR(add(features[i], i));
  }
  if (zones.empty()) return InvalidArgument("{}: holds no polygon", path);
  return zones;
}

}  // namespace dunlin::internal
