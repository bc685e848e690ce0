#include "proto/convert.h"

#include <algorithm>
#include <span>

#include "base/status.h"

namespace dunlin::internal {
namespace {

using google::protobuf::RepeatedField;

// Longer durations overflow 64 bits of nanoseconds.
constexpr int64_t kMaxDurationSeconds = 9'000'000'000;

template <typename T>
void Assign(std::span<const T> values, RepeatedField<T>& out) {
  out.Clear();
  if (values.empty()) return;
  out.Reserve(static_cast<int>(values.size()));
  std::ranges::copy(values, out.AddNAlreadyReserved(static_cast<int>(values.size())));
}

template <typename T>
std::span<const T> SpanOf(const RepeatedField<T>& values) {
  return {values.data(), static_cast<size_t>(values.size())};
}

void CentersToProto(const Centers& centers, v1::Centers& out) {
  if (const auto* points = std::get_if<Points>(&centers)) {
    Assign(points->coordinates, *out.mutable_points()->mutable_coordinates());
  } else if (const auto* members = std::get_if<Members>(&centers)) {
    ToProto(members->ids, *out.mutable_members());
  } else {
    out.mutable_all()->set_collection(std::get<AllObjects>(centers).collection);
  }
}

}  // namespace

void ToProto(const CollectionSpec& spec, v1::CollectionSpec& out) {
  out.Clear();
  out.set_name(spec.name);
  if (spec.space == Space::kEuclidean) out.set_space(v1::SPACE_EUCLIDEAN);
  if (spec.space == Space::kGeographic) out.set_space(v1::SPACE_GEOGRAPHIC);
  out.set_dimensions(spec.dimensions);
  out.set_id_type(spec.id_type == IdType::kName ? v1::ID_TYPE_NAME : v1::ID_TYPE_NUMBER);
  if (spec.tick_interval) {
    const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(*spec.tick_interval);
    out.mutable_tick_interval()->set_seconds(seconds.count());
    out.mutable_tick_interval()->set_nanos(
        static_cast<int32_t>((*spec.tick_interval - seconds).count()));
  }
}

void ToProto(const CollectionInfo& info, v1::Collection& out) {
  ToProto(info.spec, *out.mutable_spec());
  out.set_tick(info.tick);
  out.set_object_count(info.object_count);
}

void ToProto(const Ids& ids, v1::Ids& out) {
  Assign(ids.numbers, *out.mutable_numbers());
  out.clear_names();
  for (const std::string_view name : ids.names) out.add_names()->assign(name);
}

void ToProto(const Objects& objects, v1::Objects& out) {
  out.set_tick(objects.tick);
  ToProto(objects.ids, *out.mutable_ids());
  Assign(objects.coordinates, *out.mutable_coordinates());
  ToProto(objects.missing, *out.mutable_missing());
}

void ToProto(const Matches& matches, v1::Matches& out) {
  out.set_tick(matches.tick);
  Assign(matches.query_indexes, *out.mutable_query_indexes());
  ToProto(matches.query_ids, *out.mutable_query_ids());
  Assign(matches.counts, *out.mutable_counts());
  ToProto(matches.ids, *out.mutable_ids());
  Assign(matches.distances, *out.mutable_distances());
  Assign(matches.coordinates, *out.mutable_coordinates());
  ToProto(matches.missing, *out.mutable_missing());
}

void ToProto(std::string_view collection, const Batch& batch, v1::UpdateRequest& out) {
  out.mutable_collection()->assign(collection);
  ToProto(batch.ids, *out.mutable_ids());
  Assign(batch.coordinates, *out.mutable_coordinates());
  Assign(batch.observed_at_micros, *out.mutable_observed_at_micros());
  ToProto(batch.removed, *out.mutable_removed());
  out.set_end_tick(batch.end_tick);
}

void ToProto(std::string_view collection, const NearestQuery& query, v1::NearestRequest& out) {
  out.Clear();
  out.mutable_collection()->assign(collection);
  CentersToProto(query.centers, *out.mutable_centers());
  out.set_k(query.k);
  if (query.max_distance) out.set_max_distance(*query.max_distance);
  out.mutable_output()->set_omit_distances(query.output.omit_distances);
  out.mutable_output()->set_with_coordinates(query.output.with_coordinates);
}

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
      .id_type = spec.id_type() == v1::ID_TYPE_NAME ? IdType::kName : IdType::kNumber};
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

Ids MessageViews::Of(const v1::Ids& ids) {
  Ids view{.numbers = SpanOf(ids.numbers())};
  if (!ids.names().empty()) {
    view.names = names_.emplace_back(ids.names().begin(), ids.names().end());
  }
  return view;
}

Batch MessageViews::Of(const v1::UpdateRequest& request) {
  return {.ids = Of(request.ids()),
          .coordinates = SpanOf(request.coordinates()),
          .observed_at_micros = SpanOf(request.observed_at_micros()),
          .removed = Of(request.removed()),
          .end_tick = request.end_tick()};
}

Objects MessageViews::Of(const v1::Objects& objects) {
  return {.tick = objects.tick(),
          .ids = Of(objects.ids()),
          .coordinates = SpanOf(objects.coordinates()),
          .missing = Of(objects.missing())};
}

Matches MessageViews::Of(const v1::Matches& matches) {
  return {.tick = matches.tick(),
          .query_indexes = SpanOf(matches.query_indexes()),
          .query_ids = Of(matches.query_ids()),
          .counts = SpanOf(matches.counts()),
          .ids = Of(matches.ids()),
          .distances = SpanOf(matches.distances()),
          .coordinates = SpanOf(matches.coordinates()),
          .missing = Of(matches.missing())};
}

absl::StatusOr<NearestQuery> MessageViews::Of(const v1::NearestRequest& request) {
  NearestQuery query{.k = request.k(),
                     .output = {.omit_distances = request.output().omit_distances(),
                                .with_coordinates = request.output().with_coordinates()}};
  if (request.has_max_distance()) query.max_distance = request.max_distance();
  const v1::Centers& centers = request.centers();
  switch (centers.kind_case()) {
    case v1::Centers::kPoints:
      query.centers = Points{SpanOf(centers.points().coordinates())};
      break;
    case v1::Centers::kMembers:
      query.centers = Members{Of(centers.members())};
      break;
    case v1::Centers::kAll:
      query.centers = AllObjects{centers.all().collection()};
      break;
    case v1::Centers::KIND_NOT_SET:
      return InvalidArgument("centers: unset; give points, members or all");
  }
  return query;
}

}  // namespace dunlin::internal
