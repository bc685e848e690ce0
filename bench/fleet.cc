#include "bench/fleet.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>
#include <utility>

#include "client/load/uuid.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

// The city of DegreesOf: its southwest corner, and the meters in a degree along each axis.
constexpr Fleet::Point kCityCorner = {-97.85, 30.15};
constexpr Fleet::Point kCityMetersPerDegree = {96'000, 111'000};

// A number that grows with the distance: its square, or the haversine of its angle.
double Separation(Space space, std::span<const double> a, std::span<const double> b) {
  if (space == Space::kEuclidean) return std::pow(a[0] - b[0], 2) + std::pow(a[1] - b[1], 2);
  constexpr double kDegree = std::numbers::pi / 180;
  const auto haversine = [](double angle) { return std::pow(std::sin(angle * kDegree / 2), 2); };
  return haversine(a[1] - b[1]) +
         std::cos(a[1] * kDegree) * std::cos(b[1] * kDegree) * haversine(a[0] - b[0]);
}

void InsertIds(const Ids& ids, std::set<std::string>& found) {
  for (size_t i = 0; i < ids.size(); ++i) found.insert(ids[i].ToString());
}

std::set<std::string> IdsIn(MatchStream stream) {
  std::set<std::string> found;
  while (const auto matches = stream.Next()) InsertIds(matches->ids, found);
  return found;
}

std::set<std::string> IdsIn(const Answer& answer) {
  std::set<std::string> found;
  InsertIds(answer[0].ids, found);
  return found;
}

}  // namespace

KeyColumn::KeyColumn(IdType type, std::vector<uint64_t> keys) {
  if (type == IdType::kNumber) {
    numbers_ = std::move(keys);
    return;
  }
  text_.resize(keys.size() * kUuidBytes);
  for (size_t i = 0; i < keys.size(); ++i) {
    UuidOf(keys[i]).copy(&text_[i * kUuidBytes], kUuidBytes);
    names_.emplace_back(&text_[i * kUuidBytes], kUuidBytes);
  }
}

Batch FleetChanges::Tick(size_t first, size_t count) {
  Batch batch{.end_tick = true};
  if (!reported.ids().empty()) batch.ids = reported.ids().Slice(first, count);
  if (!removed.ids().empty()) batch.removed = removed.ids().Slice(first, count);
  if (!degrees.empty()) batch.coordinates = std::span(degrees).subspan(2 * first, 2 * count);
  size_t used = 0;
  for (const Field& field : {Field{.name = "speed", .numbers = speeds},
                             Field{.name = "trip", .texts = trips.ids().names}}) {
    if (field.size() > 0) fields[used++] = field.Slice(first, count);
  }
  batch.fields = std::span(fields).first(used);
  return batch;
}

Fleet::Fleet(size_t objects, IdType id_type, bool has_fields, Space space)
    : spec_{.name = kFleet, .space = space, .id_type = id_type}, objects_(objects) {
  if (has_fields) spec_.fields = {{"speed", FieldType::kNumber}, {"trip", FieldType::kText}};
  for (Vehicle& vehicle : objects_) vehicle = NewVehicle();
  last_changed_ = objects_.back();
}

void Fleet::Load(Engine& engine) const {
  OrThrow(engine.CreateCollection(spec_));
  OrThrow(engine.Update(kFleet, All().Tick()));
}

void Fleet::Load(const Client& client) const {
  OrThrow(client.CreateCollection(spec_));
  UpdateStream stream = OrThrow(client.OpenUpdateStream(kFleet));
  OrThrow(stream.Write(All().Tick()));
  OrThrow(stream.Flush());
}

Fleet::Point Fleet::RandomPoint() {
  return {kCityCorner[0] + random_.Between(0, kWorkloadSide) / kCityMetersPerDegree[0],
          kCityCorner[1] + random_.Between(0, kWorkloadSide) / kCityMetersPerDegree[1]};
}

Fleet::Point Fleet::HighCorner(Point low, size_t count) const {
  const double side = RadiusFor(count) * std::sqrt(std::numbers::pi);
  return {low[0] + side / kCityMetersPerDegree[0], low[1] + side / kCityMetersPerDegree[1]};
}

double Fleet::RadiusFor(size_t count) const {
  const double share = static_cast<double>(count) / static_cast<double>(objects_.size());
  return kWorkloadSide * std::sqrt(share / std::numbers::pi);
}

Fleet::Vehicle Fleet::NewVehicle() {
  return {random_.Bits(), RandomPoint(), random_.Between(0, 1), random_.Bits()};
}

void Fleet::Move(Vehicle& vehicle) {
  for (size_t axis = 0; axis < 2; ++axis) {
    vehicle.point[axis] +=
        random_.Between(-kWorkloadMaxSpeed, kWorkloadMaxSpeed) / kCityMetersPerDegree[axis];
  }
}

FleetChanges Fleet::Generate(Change change, size_t count) {
  // Steps of a prime reach every object before any comes again, so that no batch removes an object
  // that it also inserts.
  constexpr size_t kPrimeStep = 2'654'435'761;
  const bool inserts = change == Change::kInsert || change == Change::kReplace;
  std::vector<Vehicle> reports;
  std::vector<uint64_t> removed;
  for (size_t i = 0; i < count; ++i) {
    size_t index = random_.Below(objects_.size());
    if (change == Change::kReplace) {
      index = last_replaced_ = (last_replaced_ + kPrimeStep) % objects_.size();
    }
    Vehicle& vehicle = change == Change::kInsert ? objects_.emplace_back() : objects_[index];
    if (change == Change::kRemove || change == Change::kReplace) removed.push_back(vehicle.key);
    if (inserts) vehicle = NewVehicle();
    if (change == Change::kMove) Move(vehicle);
    if (change == Change::kSetSpeed) vehicle.speed = random_.Between(0, 1);
    if (change == Change::kSetTrip) vehicle.trip = random_.Bits();
    last_changed_ = vehicle;
    if (change == Change::kRemove) {
      vehicle = objects_.back();
      objects_.pop_back();
    } else {
      reports.push_back(vehicle);
    }
  }
  return Columns(reports, std::move(removed),
                 {.point = inserts || change == Change::kMove,
                  .speed = inserts ? has_fields() : change == Change::kSetSpeed,
                  .trip = inserts ? has_fields() : change == Change::kSetTrip});
}

FleetChanges Fleet::MoveAll() {
  for (Vehicle& vehicle : objects_) Move(vehicle);
  return Columns(objects_, {}, {.point = true});
}

FleetChanges Fleet::Columns(const std::vector<Vehicle>& vehicles, std::vector<uint64_t> removed,
                            Reported reported) const {
  std::vector<uint64_t> keys;
  std::vector<double> degrees;
  std::vector<double> speeds;
  std::vector<uint64_t> trips;
  for (const Vehicle& vehicle : vehicles) {
    keys.push_back(vehicle.key);
    if (reported.point) degrees.insert(degrees.end(), vehicle.point.begin(), vehicle.point.end());
    if (reported.speed) speeds.push_back(vehicle.speed);
    if (reported.trip) trips.push_back(vehicle.trip);
  }
  return {.reported = {spec_.id_type, std::move(keys)},
          .removed = {spec_.id_type, std::move(removed)},
          .degrees = std::move(degrees),
          .speeds = std::move(speeds),
          .trips = {IdType::kName, std::move(trips)}};
}

std::string Fleet::IdOf(const Vehicle& vehicle) const {
  return spec_.id_type == IdType::kName ? UuidOf(vehicle.key) : std::to_string(vehicle.key);
}

std::set<std::string> Fleet::Nearest(const NearestQuery& query) const {
  const std::span<const double> center = std::get<Points>(query.centers).coordinates;
  std::vector<std::pair<double, const Vehicle*>> passing;
  for (const Vehicle& vehicle : objects_) {
    const auto passes = [&](const Condition& condition) {
      const auto* const speeds = std::get_if<Condition::Range>(&condition.test);
      if (speeds == nullptr) {
        return UuidOf(vehicle.trip) == std::get<Condition::OneOf>(condition.test).texts.front();
      }
      return vehicle.speed >= speeds->min.value_or(0) && vehicle.speed <= speeds->max.value_or(1);
    };
    if (!std::ranges::all_of(query.where, passes)) continue;
    passing.emplace_back(Separation(spec_.space, center, vehicle.point), &vehicle);
  }
  const auto end = passing.begin() + std::min<ptrdiff_t>(query.k, std::ssize(passing));
  std::ranges::nth_element(passing, end);
  std::set<std::string> found;
  for (auto each = passing.begin(); each != end; ++each) found.insert(IdOf(*each->second));
  return found;
}

void Fleet::Check(const Engine& engine) const {
  const Snapshot snapshot = OrThrow(engine.GetSnapshot(kFleet));
  Check(
      snapshot.info(), [&](const auto& query) { return IdsIn(OrThrow(snapshot.Nearest(query))); },
      [&](const auto& query) { return IdsIn(OrThrow(snapshot.Within(query))); });
}

void Fleet::Check(const Client& client) const {
  Check(
      OrThrow(client.GetCollection(kFleet)),
      [&](const auto& query) { return IdsIn(OrThrow(client.Nearest(kFleet, query))); },
      [&](const auto& query) { return IdsIn(OrThrow(client.Within(kFleet, query))); });
}

void Fleet::Check(const CollectionInfo& info,
                  absl::FunctionRef<std::set<std::string>(const NearestQuery&)> nearest,
                  absl::FunctionRef<std::set<std::string>(const WithinQuery&)> within) const {
  constexpr uint32_t kCheckedObjects = 200;
  if (info.object_count != objects_.size()) {
    throw std::runtime_error(
        fmt::format("the collection has {} objects, not {}", info.object_count, objects_.size()));
  }
  const Point& low = last_changed_.point;
  std::vector<std::vector<Condition>> filters = {{}};
  if (has_fields()) {
    filters.push_back({{"speed", Condition::Range{.min = last_changed_.speed}}});
    filters.push_back({{"trip", Condition::OneOf{.texts = {UuidOf(last_changed_.trip)}}}});
  }
  for (const std::vector<Condition>& where : filters) {
    const NearestQuery query{.centers = Points{low}, .k = kCheckedObjects, .where = where};
    if (nearest(query) != Nearest(query)) {
      throw std::runtime_error("a kNN answer differs from brute force");
    }
  }
  const Point high = HighCorner(low, kCheckedObjects);
  std::set<std::string> inside;
  for (const Vehicle& vehicle : objects_) {
    const auto [x, y] = vehicle.point;
    if (x >= low[0] && x <= high[0] && y >= low[1] && y <= high[1]) inside.insert(IdOf(vehicle));
  }
  if (within({.shapes = Boxes{{low}, {high}}}) != inside) {
    throw std::runtime_error("a box's answer differs from brute force");
  }
}

}  // namespace dunlin::internal
