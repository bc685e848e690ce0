#include "proto/views.h"

#include <algorithm>
#include <span>

#include "base/status.h"
#include "base/text.h"
#include "core/model/validate_query.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

// Longer durations overflow 64 bits of nanoseconds.
constexpr int64_t kMaxDurationSeconds = 9'000'000'000;

template <typename T>
std::span<const T> SpanOf(const google::protobuf::RepeatedField<T>& values) {
  return {values.data(), static_cast<size_t>(values.size())};
}

Points PointsOf(const v1::Points& points) { return {SpanOf(points.coordinates())}; }

Output OutputOf(const v1::Output& output) {
  return {.omit_distances = output.omit_distances(),
          .with_coordinates = output.with_coordinates(),
          .with_fields = {output.with_fields().begin(), output.with_fields().end()}};
}

absl::StatusOr<std::vector<Condition>> ConditionsOf(
    std::string_view path, const google::protobuf::RepeatedPtrField<v1::Condition>& where) {
  DUNLIN_RETURN_IF_ERROR(CheckConditionCount(where.size()));
  std::vector<Condition> conditions;
  for (const v1::Condition& given : where) {
    Condition& condition = conditions.emplace_back(Condition{.field = given.field()});
    if (given.has_one_of()) {
      const v1::Column& values = given.one_of();
      condition.test =
          Condition::OneOf{.numbers = {values.numbers().begin(), values.numbers().end()},
                           .texts = {values.texts().begin(), values.texts().end()}};
    } else if (given.has_range()) {
      auto& range = std::get<Condition::Range>(condition.test);
      if (given.range().has_min()) range.min = given.range().min();
      if (given.range().has_max()) range.max = given.range().max();
    } else {
      return InvalidArgument("{}[{}]: no test; give range or one_of", path, conditions.size() - 1);
    }
  }
  return conditions;
}

}  // namespace

absl::StatusOr<CollectionSpec> FromProto(const v1::CollectionSpec& spec) {
  if (!v1::Space_IsValid(spec.space())) {
    return InvalidArgument("spec.space: {} is not a Space", static_cast<int>(spec.space()));
  }
  if (!v1::IdType_IsValid(spec.id_type())) {
    return InvalidArgument("spec.id_type: {} is not an IdType", static_cast<int>(spec.id_type()));
  }
  CollectionSpec result{
      .name = spec.name(),
      .dimensions = spec.dimensions() == 0 ? 2 : spec.dimensions(),
      .id_type = spec.id_type() == v1::ID_TYPE_NAME ? IdType::kName : IdType::kNumber,
      .expire_after_ticks = spec.expire_after_ticks()};
  for (const auto& [name, type] : spec.fields()) {
    if (type != v1::FIELD_TYPE_NUMBER && type != v1::FIELD_TYPE_TEXT) {
      return InvalidArgument("spec.fields[{}]: {} is not FIELD_TYPE_NUMBER or FIELD_TYPE_TEXT",
                             Quoted(name), static_cast<int>(type));
    }
    result.fields[name] = type == v1::FIELD_TYPE_TEXT ? FieldType::kText : FieldType::kNumber;
  }
  if (spec.space() == v1::SPACE_EUCLIDEAN) result.space = Space::kEuclidean;
  if (spec.space() == v1::SPACE_GEOGRAPHIC) result.space = Space::kGeographic;
  if (spec.has_tick_interval()) {
    const int64_t seconds = spec.tick_interval().seconds();
    if (seconds < -kMaxDurationSeconds || seconds > kMaxDurationSeconds) {
      return InvalidArgument("spec.tick_interval: {}s is out of range", seconds);
    }
    result.tick_interval =
        std::chrono::seconds(seconds) + std::chrono::nanoseconds(spec.tick_interval().nanos());
  }
  return result;
}

absl::StatusOr<CollectionInfo> FromProto(const v1::Collection& collection) {
  CollectionInfo info{.tick = collection.tick(), .object_count = collection.object_count()};
  DUNLIN_ASSIGN_OR_RETURN(info.spec, FromProto(collection.spec()));
  return info;
}

absl::Status CheckConditionCount(size_t count) {
  constexpr size_t kMaxConditions = 4096;
  if (count <= kMaxConditions) return absl::OkStatus();
  return Error(absl::StatusCode::kResourceExhausted,
               "where: over the limit of {} conditions; one_of takes many values", kMaxConditions);
}

size_t CountOf(const v1::Ids& ids) {
  const std::string& joined = ids.joined_names();
  const bool is_unterminated = !joined.empty() && joined.back() != kNameEnd;
  return ids.numbers_size() + ids.names_size() + std::ranges::count(joined, kNameEnd) +
         (is_unterminated ? 1 : 0);
}

std::span<const std::string_view> MessageViews::Of(
    const google::protobuf::RepeatedPtrField<std::string>& texts) {
  if (texts.empty()) return {};
  return texts_.emplace_back(texts.begin(), texts.end());
}

std::span<const Field> MessageViews::Of(
    const google::protobuf::Map<std::string, v1::Column>& columns) {
  if (columns.empty()) return {};
  std::vector<Field>& fields = fields_.emplace_back();
  for (const auto& [name, column] : columns) {
    fields.push_back(
        {.name = name, .numbers = SpanOf(column.numbers()), .texts = Of(column.texts())});
  }
  std::ranges::sort(fields, {}, &Field::name);
  return fields;
}

Ids MessageViews::Of(const v1::Ids& ids) {
  std::string_view joined = ids.joined_names();
  if (joined.empty()) return {.numbers = SpanOf(ids.numbers()), .names = Of(ids.names())};
  std::vector<std::string_view>& names =
      texts_.emplace_back(ids.names().begin(), ids.names().end());
  names.reserve(CountOf(ids));
  while (!joined.empty()) {
    const std::string_view name = names.emplace_back(joined.substr(0, joined.find(kNameEnd)));
    joined.remove_prefix(std::min(name.size() + 1, joined.size()));
  }
  return {.numbers = SpanOf(ids.numbers()), .names = names};
}

Batch MessageViews::Of(const v1::UpdateRequest& request) {
  return {.ids = Of(request.ids()),
          .coordinates = SpanOf(request.coordinates()),
          .fields = Of(request.fields()),
          .observed_at_micros = SpanOf(request.observed_at_micros()),
          .removed = Of(request.removed()),
          .end_tick = request.end_tick()};
}

Objects MessageViews::Of(const v1::Objects& objects) {
  return {.tick = objects.tick(),
          .ids = Of(objects.ids()),
          .coordinates = SpanOf(objects.coordinates()),
          .fields = Of(objects.fields()),
          .missing = Of(objects.missing())};
}

Ids MessageViews::ExpandNamePlaces(const Ids& ids, std::span<const uint32_t> places) {
  if (places.empty()) return ids;
  const std::span<const std::string_view> listed = ids.names;
  // Bad input yields ids with both a number and a name, which every reader rejects.
  static constexpr uint64_t kNumber = 0;
  static constexpr std::string_view kName;
  expanded_names_.resize(places.size());
  std::string_view* next = expanded_names_.data();
  for (const uint32_t place : places) {
    if (place >= listed.size()) return {{&kNumber, 1}, {&kName, 1}};
    *next++ = listed[place];
  }
  return {.names = expanded_names_};
}

void MessageViews::Clear() {
  texts_.clear();
  fields_.clear();
  polygons_.clear();
}

Matches MessageViews::Of(const v1::Matches& matches) {
  return {.tick = matches.tick(),
          .query_indexes = SpanOf(matches.query_indexes()),
          .query_ids = Of(matches.query_ids()),
          .counts = SpanOf(matches.counts()),
          .ids = ExpandNamePlaces(Of(matches.ids()), SpanOf(matches.name_places())),
          .distances = SpanOf(matches.distances()),
          .coordinates = SpanOf(matches.coordinates()),
          .fields = Of(matches.fields()),
          .missing = Of(matches.missing())};
}

WatchEvent MessageViews::Of(const v1::WatchResponse& response) {
  WatchEvent event{.tick = response.tick(),
                   .matches = Of(response.matches()),
                   .left = Of(response.left()),
                   .tick_complete = response.tick_complete()};
  event.matches.tick = event.left.tick = event.tick;
  return event;
}

absl::StatusOr<Centers> MessageViews::Of(const v1::Centers& centers) {
  if (centers.has_points()) return PointsOf(centers.points());
  if (centers.has_members()) return Members{Of(centers.members())};
  if (!centers.has_all()) return InvalidArgument("centers: unset; give points, members or all");
  AllObjects all{.collection = centers.all().collection(),
                 .part = centers.all().part(),
                 .part_count = std::max(centers.all().part_count(), 1U)};
  if (centers.all().has_at_tick()) all.at_tick = centers.all().at_tick();
  DUNLIN_ASSIGN_OR_RETURN(all.where, ConditionsOf("centers.all.where", centers.all().where()));
  return all;
}

Polygons MessageViews::Of(const v1::WithinRequest::Polygons& polygons) {
  std::vector<Polygon>& views = polygons_.emplace_back();
  for (const v1::WithinRequest::Polygons::Polygon& polygon : polygons.polygons()) {
    std::vector<Points>& rings = views.emplace_back().rings;
    for (const v1::Points& ring : polygon.rings()) rings.push_back(PointsOf(ring));
  }
  return {views};
}

absl::StatusOr<NearestQuery> MessageViews::Of(const v1::NearestRequest& request) {
  NearestQuery query{.k = request.k(), .output = OutputOf(request.output())};
  if (request.has_max_distance()) query.max_distance = request.max_distance();
  DUNLIN_ASSIGN_OR_RETURN(query.centers, Of(request.centers()));
  DUNLIN_ASSIGN_OR_RETURN(query.where, ConditionsOf("where", request.where()));
  return query;
}

absl::StatusOr<WithinQuery> MessageViews::Of(const v1::WithinRequest& request) {
  WithinQuery query{.output = OutputOf(request.output()), .count_only = request.count_only()};
  if (request.has_balls()) {
    const absl::StatusOr<Centers> centers = Of(request.balls().centers());
    DUNLIN_RETURN_IF_ERROR(WithFieldPrefix("balls.", centers.status()));
    query.shapes = Balls{.centers = *centers, .radii = SpanOf(request.balls().radii())};
  } else if (request.has_boxes()) {
    query.shapes =
        Boxes{.lows = PointsOf(request.boxes().lows()), .highs = PointsOf(request.boxes().highs())};
  } else if (request.has_polygons()) {
    query.shapes = Of(request.polygons());
  } else {
    return InvalidArgument("shapes: unset; give balls, boxes or polygons");
  }
  DUNLIN_ASSIGN_OR_RETURN(query.where, ConditionsOf("where", request.where()));
  return query;
}

absl::StatusOr<WatchQuery> MessageViews::Of(const v1::WatchRequest& request) {
  const auto to_watch = [&](std::string_view path,
                            const auto& query) -> absl::StatusOr<WatchQuery> {
    DUNLIN_RETURN_IF_ERROR(WithFieldPrefix(path, query.status()));
    return WatchQuery{.query = *query, .changes_only = request.changes_only()};
  };
  if (request.nearest().has_at_tick() || request.within().has_at_tick()) {
    return InvalidArgument("at_tick: a watch follows the newest tick; use min_tick");
  }
  if (request.has_nearest()) return to_watch("nearest.", Of(request.nearest()));
  if (request.has_within()) return to_watch("within.", Of(request.within()));
  return InvalidArgument("query: unset; give nearest or within");
}

}  // namespace dunlin::internal
