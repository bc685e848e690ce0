// dunlin within.
#include <span>
#include <string>
#include <vector>

#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"
#include "client/cli/center_flags.h"
#include "client/cli/command.h"
#include "client/cli/search_flags.h"
#include "client/cli/words.h"
#include "client/formats/zones.h"

namespace dunlin::internal {
namespace {

// Points in one word, with commas or spaces between all of their coordinates.
absl::StatusOr<std::vector<double>> ParsePoints(const CollectionSpec& spec, std::string_view flag,
                                                const std::string& word) {
  const std::vector<std::string> values =
      absl::StrSplit(word, absl::ByAnyChar(", "), absl::SkipEmpty());
  std::vector<double> coordinates;
  for (std::span<const std::string> rest = values; !rest.empty();) {
    if (const absl::Status status = TakePoint(spec, rest, coordinates); !status.ok()) {
      return InvalidArgument("{} {}: {}", flag, Quoted(word), MessageOf(status));
    }
  }
  return coordinates;
}

class WithinCommand {
 public:
  explicit WithinCommand(Flags& flags)
      : server_(flags), searched_(flags), centers_(flags), search_(flags) {
    flags.Number("--radius", radius_, "Balls around the centers; meters if geographic");
    flags.Repeated("--box", "LOW,HIGH", box_words_, "Its two corners, as in west,south,east,north");
    flags.Repeated("--polygon", "POINTS", polygon_words_,
                   "Its corners in order, and each hole's after a ';'");
    flags.Text("--geojson", "FILE", geojson_, "The polygons of this file");
    flags.Switch("--count", count_, "Show only how many objects each holds");
    flags.SetExample(
        "dunlin within fleet truck1 --radius 500\n"
        "  dunlin within fleet --box -97.8,30.2,-97.7,30.3 --count\n"
        "  dunlin within fleet --geojson zones.json --changes");
  }

  absl::Status Run() {
    const std::vector<bool> given = {radius_.has_value(), !box_words_.empty(),
                                     !polygon_words_.empty(), !geojson_.empty()};
    if (std::ranges::count(given, true) != 1) {
      return InvalidArgument("give one kind of shape: --radius, --box, --polygon or --geojson");
    }
    if (!radius_ && centers_.are_given()) return InvalidArgument("only --radius takes centers");
    if (radius_) DUNLIN_RETURN_IF_ERROR(centers_.Check());
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(searched_.name));
    DUNLIN_ASSIGN_OR_RETURN(const Shapes shapes, ParseShapes(client, info.spec));
    std::vector<std::string> labels(zones_.size());
    std::ranges::transform(zones_, labels.begin(), &Zone::label);
    return WithZoneLabels(search_.Run(
        client, info.spec, {.query = WithinQuery{.shapes = shapes, .count_only = count_}}, labels));
  }

 private:
  absl::StatusOr<Shapes> ParseShapes(const Client& client, const CollectionSpec& spec) {
    if (radius_) {
      DUNLIN_ASSIGN_OR_RETURN(const Centers centers, centers_.Parse(client, spec));
      return Balls{.centers = centers, .radii = {&*radius_, 1}};
    }
    if (!box_words_.empty()) return ParseBoxes(spec);
    DUNLIN_RETURN_IF_ERROR(ParsePolygons(spec));
    for (const Zone& zone : zones_) {
      std::vector<Points>& rings = polygons_.emplace_back().rings;
      for (const std::vector<double>& ring : zone.rings) rings.push_back({ring});
    }
    return Polygons{polygons_};
  }

  absl::StatusOr<Shapes> ParseBoxes(const CollectionSpec& spec) {
    for (const std::string& word : box_words_) {
      DUNLIN_ASSIGN_OR_RETURN(const std::vector<double> corners, ParsePoints(spec, "--box", word));
      if (corners.size() != size_t{2} * spec.dimensions) {
        return InvalidArgument("--box {}: give two points, the low corner and the high one",
                               Quoted(word));
      }
      lows_.insert(lows_.end(), corners.begin(), corners.begin() + spec.dimensions);
      highs_.insert(highs_.end(), corners.begin() + spec.dimensions, corners.end());
    }
    return Boxes{.lows = {lows_}, .highs = {highs_}};
  }

  absl::Status ParsePolygons(const CollectionSpec& spec) {
    if (!geojson_.empty()) {
      DUNLIN_ASSIGN_OR_RETURN(zones_, ReadZones(geojson_));
    }
    for (const std::string& word : polygon_words_) {
      Zone& zone = zones_.emplace_back(Zone{.label = std::to_string(zones_.size())});
      for (const absl::string_view ring : absl::StrSplit(word, ';')) {
        DUNLIN_ASSIGN_OR_RETURN(zone.rings.emplace_back(),
                                ParsePoints(spec, "--polygon", std::string(ring)));
      }
    }
    return absl::OkStatus();
  }

  // Rewrites an error that names a polygon by its index to use its label in the GeoJSON file.
  absl::Status WithZoneLabels(const absl::Status& status) const {
    constexpr std::string_view kPlace = "polygons.polygons[";
    const std::string message = MessageOf(status);
    const size_t place = message.find(kPlace);
    if (geojson_.empty() || place == std::string::npos) return status;
    const std::string rest = message.substr(place + kPlace.size());
    const auto index = ParseInteger(rest.substr(0, rest.find(']')), 0, zones_.size() - 1);
    if (!index.ok()) return status;
    return InvalidArgument("{}: polygon {}: {}", geojson_, Quoted(zones_[*index].label),
                           rest.substr(rest.find('.') + 1));
  }

  ServerFlags server_;
  SearchedCollection searched_;
  CenterFlags centers_;
  SearchFlags search_;
  std::optional<double> radius_;
  std::vector<std::string> box_words_;
  std::vector<std::string> polygon_words_;
  std::string geojson_;
  bool count_ = false;

  std::vector<double> lows_;
  std::vector<double> highs_;
  std::vector<Zone> zones_;
  std::vector<Polygon> polygons_;
};

}  // namespace

Action DeclareWithin(Flags& flags) { return Declare<WithinCommand>(flags); }

}  // namespace dunlin::internal
