#include "client/cpp/pieces.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "base/status.h"
#include "core/model/validate_query.h"

namespace dunlin::internal {
namespace {

// The overhead of a nested message: a tag and a length.
constexpr size_t kNestingBytes = 6;

size_t WidestOf(std::span<const std::string_view> texts) {
  size_t widest = sizeof(uint64_t);
  for (const std::string_view text : texts) widest = std::max(widest, MaxValueBytes(text.size()));
  return widest;
}

// Each kind of input has BytesOf, CountOf, and Sliced for `count` of its items from `first` on.
struct Slice {
  size_t first;
  size_t count;
  size_t dimensions;
};

size_t BytesOf(const std::vector<Condition>& where) {
  size_t bytes = 0;
  for (const Condition& condition : where) {
    bytes += condition.field.size() + 4 * kNestingBytes + 2 * sizeof(double);
    const auto* one_of = std::get_if<Condition::OneOf>(&condition.test);
    if (one_of == nullptr) continue;
    bytes += one_of->numbers.size() * sizeof(double);
    for (const std::string& text : one_of->texts) bytes += MaxValueBytes(text.size());
  }
  return bytes;
}

size_t BytesOf(const Points& points) { return points.coordinates.size_bytes(); }
size_t CountOf(const Points& points, size_t dimensions) {
  return points.coordinates.size() / dimensions;
}
Points Sliced(const Points& points, Slice slice) {
  return {
      points.coordinates.subspan(slice.first * slice.dimensions, slice.count * slice.dimensions)};
}

size_t BytesOf(const Members& members) { return WireBytes(members.ids); }
size_t CountOf(const Members& members, size_t /*dimensions*/) { return members.ids.size(); }
Members Sliced(const Members& members, Slice slice) {
  return {members.ids.Slice(slice.first, slice.count)};
}

size_t BytesOf(const AllObjects& all) { return BytesOf(all.where); }
size_t CountOf(const AllObjects& /*all*/, size_t /*dimensions*/) { return 1; }
AllObjects Sliced(const AllObjects& all, Slice /*slice*/) { return all; }

size_t BytesOf(const Boxes& boxes) { return BytesOf(boxes.lows) + BytesOf(boxes.highs); }
size_t CountOf(const Boxes& boxes, size_t dimensions) { return CountOf(boxes.lows, dimensions); }
Boxes Sliced(const Boxes& boxes, Slice slice) {
  return {.lows = Sliced(boxes.lows, slice), .highs = Sliced(boxes.highs, slice)};
}

size_t BytesOf(const Polygons& polygons) {
  size_t bytes = 0;
  for (const Polygon& polygon : polygons.polygons) {
    bytes += kNestingBytes;
    for (const Points& ring : polygon.rings) bytes += 2 * kNestingBytes + BytesOf(ring);
  }
  return bytes;
}
size_t CountOf(const Polygons& polygons, size_t /*dimensions*/) { return polygons.polygons.size(); }
Polygons Sliced(const Polygons& polygons, Slice slice) {
  return {polygons.polygons.subspan(slice.first, slice.count)};
}

size_t BytesOf(const Balls& balls);
size_t CountOf(const Balls& balls, size_t dimensions);
Balls Sliced(const Balls& balls, Slice slice);

template <typename... Kinds>
size_t BytesOf(const std::variant<Kinds...>& any) {
  return std::visit([](const auto& kind) { return BytesOf(kind); }, any);
}
template <typename... Kinds>
size_t CountOf(const std::variant<Kinds...>& any, size_t dimensions) {
  return std::visit([&](const auto& kind) { return CountOf(kind, dimensions); }, any);
}
template <typename... Kinds>
std::variant<Kinds...> Sliced(const std::variant<Kinds...>& any, Slice slice) {
  return std::visit([&](const auto& kind) -> std::variant<Kinds...> { return Sliced(kind, slice); },
                    any);
}

size_t BytesOf(const Balls& balls) { return BytesOf(balls.centers) + balls.radii.size_bytes(); }
size_t CountOf(const Balls& balls, size_t dimensions) { return CountOf(balls.centers, dimensions); }
Balls Sliced(const Balls& balls, Slice slice) {
  return {.centers = Sliced(balls.centers, slice),
          .radii = balls.radii.size() == 1 ? balls.radii
                                           : balls.radii.subspan(slice.first, slice.count)};
}

template <typename Query, typename Input>
std::vector<QueryPiece<Query>> SplitInput(const Query& query, Input Query::* input,
                                          size_t dimensions, size_t max_bytes, uint32_t shares) {
  if (const AllObjects* const objects = AllObjectsOf(query)) {
    // Part p of n is exactly the union of parts p * shares to (p + 1) * shares - 1 of n * shares.
    if (uint64_t{objects->part_count} * shares > UINT32_MAX) shares = 1;
    std::vector<QueryPiece<Query>> regions(shares, {.query = query});
    for (uint32_t i = 0; i < shares; ++i) {
      AllObjectsOf(regions[i].query)->part = objects->part * shares + i;
      AllObjectsOf(regions[i].query)->part_count *= shares;
    }
    return regions;
  }
  const Input& all = query.*input;
  const size_t total = CountOf(all, dimensions);
  // Centers or shapes get at least 1/16 of a request. If the conditions do not fit in the rest, the
  // server refuses the request.
  const size_t room = max_bytes - std::min(BytesOf(query.where), max_bytes - max_bytes / 16);
  std::vector<QueryPiece<Query>> pieces;
  for (size_t first = 0; pieces.empty() || first < total;) {
    Slice slice{.first = first,
                .count = std::min(total - first, (total + shares - 1) / shares),
                .dimensions = dimensions};
    for (size_t bytes = 0; slice.count > 1 && (bytes = BytesOf(Sliced(all, slice))) > room;) {
      slice.count = std::max<size_t>(slice.count * room / bytes, 1);
    }
    pieces.push_back({.query = query, .first = first});
    pieces.back().query.*input = Sliced(all, slice);
    first += slice.count;
  }
  return pieces;
}

}  // namespace

size_t WireBytes(const Batch& batch) {
  return WireBytes(batch.ids) + WireBytes(batch.removed) + batch.coordinates.size_bytes() +
         WireBytes(batch.fields) + batch.observed_at_micros.size_bytes();
}

size_t WireBytes(const NearestQuery& query) {
  return BytesOf(query.centers) + BytesOf(query.where);
}
size_t WireBytes(const WithinQuery& query) { return BytesOf(query.shapes) + BytesOf(query.where); }

std::vector<Ids> SplitIds(const Ids& ids, size_t max_bytes, size_t extra_bytes_each) {
  const size_t per_piece =
      std::max<size_t>(max_bytes / (WidestOf(ids.names) + extra_bytes_each), 1);
  std::vector<Ids> pieces;
  for (size_t first = 0; first == 0 || first < ids.size(); first += per_piece) {
    pieces.push_back(ids.Slice(first, std::min(per_piece, ids.size() - first)));
  }
  return pieces;
}

absl::Status SplitBatch(const Batch& batch, size_t max_bytes,
                        absl::FunctionRef<absl::Status(const Batch&)> visit) {
  if (WireBytes(batch) <= max_bytes) return visit(batch);
  if (!batch.removed.empty()) {
    for (const Ids& ids : SplitIds(batch.removed, max_bytes)) {
      DUNLIN_RETURN_IF_ERROR(visit({.removed = ids}));
    }
  }
  if (batch.ids.empty()) return visit({.end_tick = batch.end_tick});
  const size_t dimensions = batch.coordinates.size() / batch.ids.size();
  const size_t times = batch.observed_at_micros.size() / batch.ids.size();
  size_t bytes_each = (dimensions + times) * sizeof(double);
  for (const Field& field : batch.fields) bytes_each += WidestOf(field.texts);
  size_t first = 0;
  for (const Ids& ids : SplitIds(batch.ids, max_bytes, bytes_each)) {
    std::vector<Field> fields;
    for (const Field& field : batch.fields) fields.push_back(field.Slice(first, ids.size()));
    DUNLIN_RETURN_IF_ERROR(visit(
        {.ids = ids,
         .coordinates = batch.coordinates.subspan(first * dimensions, ids.size() * dimensions),
         .fields = fields,
         .observed_at_micros = batch.observed_at_micros.subspan(first * times, ids.size() * times),
         .end_tick = batch.end_tick && first + ids.size() == batch.ids.size()}));
    first += ids.size();
  }
  return absl::OkStatus();
}

absl::Status DistinctMembers::Reduce(WithinQuery& query) {
  auto* const balls = std::get_if<Balls>(&query.shapes);
  auto* const members = balls == nullptr ? nullptr : std::get_if<Members>(&balls->centers);
  if (members == nullptr) return absl::OkStatus();
  absl::flat_hash_map<std::pair<uint64_t, std::string_view>, double> seen;
  seen.reserve(members->ids.size());
  for (size_t i = 0; i < members->ids.size(); ++i) {
    const Id id = members->ids[i];
    const double radius = balls->radii[balls->radii.size() == 1 ? 0 : i];
    const auto [first, is_new] = seen.try_emplace({id.number, id.name}, radius);
    if (first->second != radius) return ConflictingRadiiError(i, radius, id, first->second);
    if (!is_new) continue;
    ids_.Append(id);
    radii_.push_back(radius);
  }
  members->ids = ids_.view();
  if (balls->radii.size() != 1) balls->radii = radii_;
  return absl::OkStatus();
}

std::vector<QueryPiece<NearestQuery>> SplitQuery(const NearestQuery& query, size_t dimensions,
                                                 size_t max_bytes, uint32_t shares) {
  return SplitInput(query, &NearestQuery::centers, dimensions, max_bytes, shares);
}

std::vector<QueryPiece<WithinQuery>> SplitQuery(const WithinQuery& query, size_t dimensions,
                                                size_t max_bytes, uint32_t shares) {
  return SplitInput(query, &WithinQuery::shapes, dimensions, max_bytes, shares);
}

}  // namespace dunlin::internal
