#include "tests/support/oracle.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <span>

#include "core/geometry/sphere.h"
#include "tests/support/flat_shapes.h"

namespace dunlin::internal {
namespace {

std::vector<double> PointOf(std::span<const double> coordinates, size_t index, size_t dimensions) {
  const auto point = coordinates.subspan(index * dimensions, dimensions);
  return {point.begin(), point.end()};
}

double SquaredBetween(const std::vector<double>& a, const std::vector<double>& b) {
  double squared = 0;
  for (size_t axis = 0; axis < a.size(); ++axis) {
    squared += (a[axis] - b[axis]) * (a[axis] - b[axis]);
  }
  return squared;
}

bool Passes(const std::variant<double, std::string>& value, const Condition& condition) {
  const auto* const number = std::get_if<double>(&value);
  if (const auto* one_of = std::get_if<Condition::OneOf>(&condition.test)) {
    return number == nullptr ? std::ranges::count(one_of->texts, std::get<std::string>(value)) > 0
                             : std::ranges::count(one_of->numbers, *number) > 0;
  }
  const auto& [min, max] = std::get<Condition::Range>(condition.test);
  return number != nullptr && (!min || *number >= *min) && (!max || *number <= *max);
}

}  // namespace

bool Oracle::Report::Meets(const std::vector<Condition>& where) const {
  return std::ranges::all_of(where, [&](const Condition& condition) {
    return values.contains(condition.field) && Passes(values.at(condition.field), condition);
  });
}

uint64_t Oracle::Apply(const Batch& batch) {
  for (size_t i = 0; i < batch.removed.size(); ++i) {
    open_.erase(touched_.emplace_back(OwnedId::Of(batch.removed[i])));
  }
  uint64_t ignored = 0;
  for (size_t i = 0; i < batch.ids.size(); ++i) {
    const OwnedId& id = touched_.emplace_back(OwnedId::Of(batch.ids[i]));
    const bool is_unknown = batch.coordinates.empty() && !open_.contains(id);
    if (is_unknown || (!batch.observed_at_micros.empty() &&
                       open_[id].observed_at > batch.observed_at_micros[i])) {
      ++ignored;
    } else {
      Store(batch, i, open_[id]);
    }
  }
  if (!batch.end_tick) return ignored;
  ++tick_;
  for (const OwnedId& id : std::exchange(touched_, {})) {
    closed_.erase(id);
    if (const auto found = open_.find(id); found != open_.end()) closed_.insert(*found);
  }
  if (spec_.expire_after_ticks == 0) return ignored;
  std::erase_if(open_, [&](const Object& object) {
    return tick_ >= object.second.updated_in + spec_.expire_after_ticks &&
           closed_.erase(object.first) != 0;
  });
  return ignored;
}

void Oracle::Store(const Batch& batch, size_t index, Report& report) const {
  report.updated_in = tick_ + 1;
  if (!batch.observed_at_micros.empty()) report.observed_at = batch.observed_at_micros[index];
  if (!batch.coordinates.empty()) {
    report.coordinates = PointOf(batch.coordinates, index, spec_.dimensions);
    report.point = Cartesian(report.coordinates);
  }
  for (const Field& field : batch.fields) {
    const std::string name(field.name);
    report.values.erase(name);
    if (field.texts.empty() && !std::isnan(field.numbers[index])) {
      report.values[name] = field.numbers[index];
    } else if (!field.texts.empty() && !field.texts[index].empty()) {
      report.values[name] = std::string(field.texts[index]);
    }
  }
}

Table Oracle::Objects() const {
  Table table;
  for (const auto& [id, report] : closed_) {
    table.push_back(OwnedRow::Of({.query_id = id.view(), .coordinates = report.coordinates}));
    if (!spec_.fields.empty()) table.back().fields = {FieldsOf(report, nullptr)};
  }
  return table;
}

Table Oracle::Nearest(const NearestQuery& query, const Oracle* other) const {
  const std::vector<const Object*> candidates = Passing(query.where);
  Table table;
  for (const Center& center : CentersOf(query.centers, other)) {
    // Candidates are in id order, so their index breaks ties.
    std::vector<std::pair<double, size_t>> ranked;
    for (size_t i = 0; i < candidates.size() && !center.label.missing; ++i) {
      const Report& report = candidates[i]->second;
      if (&report != center.self) {
        ranked.emplace_back(SquaredBetween(report.point, center.point), i);
      }
    }
    const auto count = static_cast<ptrdiff_t>(std::min<size_t>(query.k, ranked.size()));
    std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
    OwnedRow& row = table.emplace_back(center.label);
    for (const auto& [squared, index] : std::span(ranked).first(count)) {
      if (query.max_distance && Reported(squared) > *query.max_distance) break;
      Append(*candidates[index], Reported(squared), query.output, row);
    }
  }
  return table;
}

Table Oracle::InBalls(const Balls& balls, const WithinQuery& query, const Oracle* other) const {
  const std::vector<const Object*> candidates = Passing(query.where);
  const std::vector<Center> centers = CentersOf(balls.centers, other);
  std::map<OwnedRow, OwnedRow> rows;
  for (size_t i = 0; i < centers.size(); ++i) {
    OwnedRow& row = rows[centers[i].label] = centers[i].label;
    for (const Object* const object : candidates) {
      if (row.missing || &object->second == centers[i].self) continue;
      const double distance = Reported(SquaredBetween(object->second.point, centers[i].point));
      if (distance > balls.radii[balls.radii.size() == 1 ? 0 : i]) continue;
      Append(*object, distance, query.output, row);
    }
  }
  Table table;
  for (auto& [label, row] : rows) table.push_back(std::move(row));
  return table;
}

Table Oracle::Within(const WithinQuery& query, const Oracle* other) const {
  Table table;
  const auto add_row = [&](const auto& shape) {
    OwnedRow& row = table.emplace_back(OwnedRow{.query_index = table.size()});
    for (const Object* const object : Passing(query.where)) {
      if (!IsInside(spec_.space, shape, object->second.coordinates)) continue;
      Append(*object, std::nullopt, query.output, row);
    }
  };
  if (const auto* balls = std::get_if<Balls>(&query.shapes)) {
    table = InBalls(*balls, query, other);
  } else if (const auto* boxes = std::get_if<Boxes>(&query.shapes)) {
    for (size_t i = 0; i < boxes->lows.coordinates.size() / spec_.dimensions; ++i) {
      add_row(OracleBox{.low = PointOf(boxes->lows.coordinates, i, spec_.dimensions),
                        .high = PointOf(boxes->highs.coordinates, i, spec_.dimensions)});
    }
  } else {
    std::ranges::for_each(std::get<Polygons>(query.shapes).polygons, add_row);
  }
  for (OwnedRow& row : table) {
    if (query.count_only) row = {row.query_index, row.query_id, row.missing, row.count};
  }
  return table;
}

std::vector<double> Oracle::Cartesian(std::vector<double> coordinates) const {
  if (spec_.space != Space::kGeographic) return coordinates;
  const auto vector = UnitVector(coordinates[0], coordinates[1]);
  return {vector.begin(), vector.end()};
}

double Oracle::Reported(double squared) const {
  return spec_.space == Space::kGeographic ? ChordToMeters(std::sqrt(squared)) : std::sqrt(squared);
}

std::vector<const Oracle::Object*> Oracle::Passing(const std::vector<Condition>& where) const {
  std::vector<const Object*> passing;
  for (const Object& object : closed_) {
    if (object.second.Meets(where)) passing.push_back(&object);
  }
  return passing;
}

std::vector<Oracle::Center> Oracle::CentersOf(const Centers& centers, const Oracle* other) const {
  std::vector<Center> found;
  const auto add = [&](const Object& object) {
    found.push_back({{.query_id = object.first}, object.second.point, &object.second});
  };
  if (const auto* points = std::get_if<Points>(&centers)) {
    for (size_t i = 0; i < points->coordinates.size() / spec_.dimensions; ++i) {
      found.push_back(
          {{.query_index = i}, Cartesian(PointOf(points->coordinates, i, spec_.dimensions))});
    }
  } else if (const auto* members = std::get_if<Members>(&centers)) {
    for (size_t i = 0; i < members->ids.size(); ++i) {
      const OwnedId id = OwnedId::Of(members->ids[i]);
      closed_.contains(id) ? add(*closed_.find(id))
                           : found.push_back({{.query_id = id, .missing = true}});
    }
  } else {
    const Oracle& source = other == nullptr ? *this : *other;
    for (const Object* object : source.Passing(std::get<AllObjects>(centers).where)) add(*object);
  }
  return found;
}

std::string Oracle::FieldsOf(const Report& report, const std::vector<std::string>* wanted) const {
  std::string text;
  for (const auto& field : spec_.fields) {
    const std::string& name = field.first;
    if (wanted != nullptr && std::ranges::count(*wanted, name) == 0) continue;
    const auto as_text = [&](const auto& value) { return FieldText(name, value); };
    text +=
        report.values.contains(name) ? std::visit(as_text, report.values.at(name)) : as_text("");
  }
  return text;
}

void Oracle::Append(const Object& object, std::optional<double> distance, const Output& output,
                    OwnedRow& row) const {
  ++row.count;
  row.ids.push_back(object.first);
  if (distance && !output.omit_distances) {
    row.distances.push_back(std::bit_cast<uint64_t>(*distance));
  }
  for (const double value : object.second.coordinates) {
    if (output.with_coordinates) row.coordinates.push_back(std::bit_cast<uint64_t>(value));
  }
  if (!output.with_fields.empty()) {
    row.fields.push_back(FieldsOf(object.second, &output.with_fields));
  }
}

std::vector<std::pair<double, size_t>> NearestByScan(const std::vector<std::vector<double>>& points,
                                                     size_t query, size_t k, bool finds_itself) {
  std::vector<std::pair<double, size_t>> nearest;
  for (size_t index = 0; index < points.size(); ++index) {
    const std::pair found(SquaredBetween(points[index], points[query]), index);
    if ((index == query && !finds_itself) || (nearest.size() == k && nearest.back() < found)) {
      continue;
    }
    nearest.insert(std::ranges::upper_bound(nearest, found), found);
    nearest.resize(std::min(nearest.size(), k));
  }
  return nearest;
}

}  // namespace dunlin::internal
