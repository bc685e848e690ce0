#include "proto/convert.h"

#include <algorithm>
#include <span>

#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

using google::protobuf::RepeatedField;

template <typename T>
void Assign(std::span<const T> values, RepeatedField<T>& out) {
  out.Clear();
  if (values.empty()) return;
  out.Reserve(static_cast<int>(values.size()));
  std::ranges::copy(values, out.AddNAlreadyReserved(static_cast<int>(values.size())));
}

void Assign(const Points& points, v1::Points& out) {
  Assign(points.coordinates, *out.mutable_coordinates());
}

void Assign(std::span<const Field> fields, google::protobuf::Map<std::string, v1::Column>& out) {
  out.clear();
  for (const Field& field : fields) {
    v1::Column& column = out[std::string(field.name)];
    Assign(field.numbers, *column.mutable_numbers());
    for (const std::string_view text : field.texts) column.add_texts()->assign(text);
  }
}

// The overloads below expect `out` to be empty.

void Assign(const std::vector<Condition>& where,
            google::protobuf::RepeatedPtrField<v1::Condition>& out) {
  for (const Condition& condition : where) {
    v1::Condition& added = *out.Add();
    added.set_field(condition.field);
    if (const auto* one_of = std::get_if<Condition::OneOf>(&condition.test)) {
      Assign<double>(one_of->numbers, *added.mutable_one_of()->mutable_numbers());
      for (const std::string& text : one_of->texts) added.mutable_one_of()->add_texts(text);
      continue;
    }
    const auto& [min, max] = std::get<Condition::Range>(condition.test);
    v1::Condition::Range& range = *added.mutable_range();
    if (min) range.set_min(*min);
    if (max) range.set_max(*max);
  }
}

void Assign(const Output& output, v1::Output& out) {
  out.set_omit_distances(output.omit_distances);
  out.set_with_coordinates(output.with_coordinates);
  for (const std::string& name : output.with_fields) out.add_with_fields(name);
}

void Assign(const Centers& centers, v1::Centers& out) {
  if (const auto* points = std::get_if<Points>(&centers)) {
    Assign(*points, *out.mutable_points());
  } else if (const auto* members = std::get_if<Members>(&centers)) {
    ToProto(members->ids, *out.mutable_members(), NameForm::kJoined);
  } else {
    const auto& all = std::get<AllObjects>(centers);
    v1::Centers::AllObjects& sent = *out.mutable_all();
    sent.set_collection(all.collection);
    Assign(all.where, *sent.mutable_where());
    if (all.at_tick) sent.set_at_tick(*all.at_tick);
    sent.set_part(all.part);
    if (all.part_count != 1) sent.set_part_count(all.part_count);
  }
}

void Assign(const Balls& balls, v1::WithinRequest& out) {
  Assign(balls.centers, *out.mutable_balls()->mutable_centers());
  Assign(balls.radii, *out.mutable_balls()->mutable_radii());
}

void Assign(const Boxes& boxes, v1::WithinRequest& out) {
  Assign(boxes.lows, *out.mutable_boxes()->mutable_lows());
  Assign(boxes.highs, *out.mutable_boxes()->mutable_highs());
}

void Assign(const Polygons& polygons, v1::WithinRequest& out) {
  v1::WithinRequest::Polygons& all = *out.mutable_polygons();
  for (const Polygon& polygon : polygons.polygons) {
    v1::WithinRequest::Polygons::Polygon& added = *all.add_polygons();
    for (const Points& ring : polygon.rings) Assign(ring, *added.add_rings());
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
  out.set_expire_after_ticks(spec.expire_after_ticks);
  for (const auto& [name, type] : spec.fields) {
    (*out.mutable_fields())[name] =
        type == FieldType::kText ? v1::FIELD_TYPE_TEXT : v1::FIELD_TYPE_NUMBER;
  }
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

void ToProto(const Ids& ids, v1::Ids& out, NameForm form) {
  Assign(ids.numbers, *out.mutable_numbers());
  out.clear_names();
  out.clear_joined_names();
  for (const std::string_view name : ids.names) {
    if (form == NameForm::kListed) {
      out.add_names()->assign(name);
    } else {
      out.mutable_joined_names()->append(name).push_back(kNameEnd);
    }
  }
}

void ToProto(const Objects& objects, v1::Objects& out) {
  out.set_tick(objects.tick);
  ToProto(objects.ids, *out.mutable_ids());
  Assign(objects.coordinates, *out.mutable_coordinates());
  Assign(objects.fields, *out.mutable_fields());
  ToProto(objects.missing, *out.mutable_missing());
}

void ToProto(const Matches& matches, v1::Matches& out) {
  out.Clear();
  out.set_tick(matches.tick);
  Assign(matches.query_indexes, *out.mutable_query_indexes());
  if (!matches.query_ids.empty()) ToProto(matches.query_ids, *out.mutable_query_ids());
  Assign(matches.counts, *out.mutable_counts());
  if (!matches.ids.empty()) ToProto(matches.ids, *out.mutable_ids());
  Assign(matches.distances, *out.mutable_distances());
  Assign(matches.coordinates, *out.mutable_coordinates());
  Assign(matches.fields, *out.mutable_fields());
  if (!matches.missing.empty()) ToProto(matches.missing, *out.mutable_missing());
}

void ToProto(std::string_view collection, const Batch& batch, v1::UpdateRequest& out,
             NameForm form) {
  out.mutable_collection()->assign(collection);
  ToProto(batch.ids, *out.mutable_ids(), form);
  Assign(batch.coordinates, *out.mutable_coordinates());
  Assign(batch.fields, *out.mutable_fields());
  Assign(batch.observed_at_micros, *out.mutable_observed_at_micros());
  ToProto(batch.removed, *out.mutable_removed(), form);
  out.set_end_tick(batch.end_tick);
}

void ToProto(std::string_view collection, const NearestQuery& query, v1::NearestRequest& out) {
  out.Clear();
  out.mutable_collection()->assign(collection);
  Assign(query.centers, *out.mutable_centers());
  out.set_k(query.k);
  if (query.max_distance) out.set_max_distance(*query.max_distance);
  Assign(query.where, *out.mutable_where());
  Assign(query.output, *out.mutable_output());
}

void ToProto(std::string_view collection, const WithinQuery& query, v1::WithinRequest& out) {
  out.Clear();
  out.mutable_collection()->assign(collection);
  std::visit([&](const auto& shapes) { Assign(shapes, out); }, query.shapes);
  Assign(query.where, *out.mutable_where());
  Assign(query.output, *out.mutable_output());
  out.set_count_only(query.count_only);
}

}  // namespace dunlin::internal
