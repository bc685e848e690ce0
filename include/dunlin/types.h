// The vocabulary that the embedded engine (engine.h) and the network client (client.h) share.
//
// Bulk data is passed as views of columns, and never copied into these structs. Later releases
// append members, so initialize the structs by name: `Batch{.ids = ..., .end_tick = true}`.
#ifndef DUNLIN_TYPES_H_
#define DUNLIN_TYPES_H_

#include <chrono>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace dunlin {

inline constexpr uint32_t kMaxK = 4096;
inline constexpr uint32_t kMaxDimensions = 32;
inline constexpr size_t kMaxNameIdBytes = 256;
inline constexpr size_t kMaxFields = 64;
inline constexpr size_t kMaxTextBytes = 4096;
inline constexpr double kMaxCoordinate = 1e15;
inline constexpr double kEarthRadiusMeters = 6'371'008.8;
// The largest request that dunlin-server takes unless told otherwise.
inline constexpr size_t kDefaultMaxRequestBytes = size_t{64} << 20;
// Where dunlin-server listens unless told otherwise.
inline constexpr std::string_view kDefaultAddress = "127.0.0.1:7460";

enum class Space {
  // Refused, so that degrees are never taken for a plane by accident.
  kUnspecified,
  // Coordinates in any one unit, each at most kMaxCoordinate in magnitude.
  kEuclidean,
  // Longitude, latitude in degrees. Distances are great-circle meters.
  kGeographic,
};

enum class IdType {
  kNumber,
  // 1 to kMaxNameIdBytes bytes of UTF-8, ordered bytewise.
  kName,
};

enum class FieldType {
  kNumber,
  // Up to kMaxTextBytes bytes of UTF-8.
  kText,
};

struct CollectionSpec {
  // 1 to 64 of A-Z, a-z, 0-9, '_' and '-'.
  std::string name;
  Space space = Space::kUnspecified;
  // 2 to kMaxDimensions. Geographic collections have 2.
  uint32_t dimensions = 2;
  IdType id_type = IdType::kNumber;
  // A tick closes this often. If unset, only Batch::end_tick closes one.
  std::optional<std::chrono::nanoseconds> tick_interval;
  // An object last updated in tick t is gone from tick t + expire_after_ticks. 0 means never.
  uint32_t expire_after_ticks = 0;
  // Attributes that objects may carry and queries may filter on, named as collections are.
  std::map<std::string, FieldType, std::less<>> fields;

  bool operator==(const CollectionSpec&) const = default;
};

struct CollectionInfo {
  CollectionSpec spec;
  // The newest closed tick, and how many objects it holds. Tick 0 is the empty collection.
  uint64_t tick = 0;
  uint64_t object_count = 0;
};

// One id: `name` if that is not empty, else `number`. Ids compare in the order that breaks ties.
struct Id {
  uint64_t number = 0;
  std::string_view name;

  // The name, or the number in decimal.
  std::string ToString() const { return name.empty() ? std::to_string(number) : std::string(name); }
  auto operator<=>(const Id&) const = default;
};

// A column of ids. Only the list that matches the collection's IdType may be filled.
struct Ids {
  std::span<const uint64_t> numbers;
  std::span<const std::string_view> names;

  size_t size() const { return numbers.size() + names.size(); }
  bool empty() const { return size() == 0; }
  Ids Slice(size_t first, size_t count) const {
    if (names.empty()) return {.numbers = numbers.subspan(first, count)};
    return {.names = names.subspan(first, count)};
  }
  Id operator[](size_t index) const {
    return names.empty() ? Id{.number = numbers[index]} : Id{.name = names[index]};
  }
};

// A field's value for each of some objects, in the list that matches its FieldType. NaN and ""
// mean no value.
struct Field {
  std::string_view name;
  std::span<const double> numbers;
  std::span<const std::string_view> texts;

  size_t size() const { return numbers.size() + texts.size(); }
  Field Slice(size_t first, size_t count) const {
    if (numbers.empty()) return {.name = name, .texts = texts.subspan(first, count)};
    return {.name = name, .numbers = numbers.subspan(first, count)};
  }
};

// The same run of values from each of some fields.
class FieldSlices {
 public:
  FieldSlices() = default;
  FieldSlices(std::span<const Field> whole, size_t first, size_t count)
      : whole_(whole), first_(first), count_(count) {}

  size_t size() const { return whole_.size(); }
  // In name order.
  Field operator[](size_t index) const { return whole_[index].Slice(first_, count_); }
  // With no values, if there is no such field.
  Field Named(std::string_view name) const {
    for (size_t i = 0; i < size(); ++i) {
      if (whole_[i].name == name) return (*this)[i];
    }
    return {};
  }

 private:
  std::span<const Field> whole_;
  size_t first_ = 0;
  size_t count_ = 0;
};

// Changes to a collection's open tick.
struct Batch {
  // Objects to insert or move. Of several reports for one id, the last wins.
  Ids ids;
  // One point after another: x0, y0, x1, y1, ... May be empty to change only the fields of
  // existing objects.
  std::span<const double> coordinates;
  // One value per id in each. A field left out keeps its values.
  std::span<const Field> fields;
  // Optional, one per id, in Unix microseconds. A report older than the stored one is ignored.
  std::span<const int64_t> observed_at_micros;
  // Removed before `ids` is applied. Unknown ids are ignored.
  Ids removed;
  // Closes the tick after this batch, and returns once that tick can be queried.
  bool end_tick = false;
};

struct UpdateResult {
  // The first tick that shows the batch. Pass it as min_tick to read your own writes.
  uint64_t tick = 0;
  // Reports that were older than the stored one, or had only fields for an unknown id.
  uint64_t ignored_count = 0;
};

// Some objects of one tick.
struct Objects {
  uint64_t tick = 0;
  Ids ids;
  // Bit for bit as they were sent.
  std::span<const double> coordinates;
  // All of the collection's, in name order.
  std::span<const Field> fields;
  // Requested ids that the tick does not hold.
  Ids missing;
};

// A test of one field. An object with no value for the field fails it.
struct Condition {
  // For numbers. Both ends are included; an unset end is open.
  struct Range {
    std::optional<double> min;
    std::optional<double> max;

    bool operator==(const Range&) const = default;
  };
  // Only the list that matches the FieldType may be filled.
  struct OneOf {
    std::vector<double> numbers;
    std::vector<std::string> texts;

    bool operator==(const OneOf&) const = default;
  };

  std::string field;
  std::variant<Range, OneOf> test;

  bool operator==(const Condition&) const = default;
};

// One query at each of these points.
struct Points {
  std::span<const double> coordinates;
};

// One query at each of these objects of the searched collection.
struct Members {
  Ids ids;
};

// One query at every object of a collection.
struct AllObjects {
  // If empty, the searched collection. Another one is read at `at_tick`, or else at its newest.
  std::string collection;
  // Only objects that meet every condition are centers.
  std::vector<Condition> where;
  // The rest is not for a standing query.
  std::optional<uint64_t> at_tick;
  // Only one of `part_count` regions with about equally many centers. For one tick, every engine
  // draws the same regions.
  uint32_t part = 0;
  uint32_t part_count = 1;
};

// Where a batch of queries is centered. An object is never its own neighbor.
using Centers = std::variant<Points, Members, AllObjects>;

struct Output {
  bool omit_distances = false;
  bool with_coordinates = false;
  std::vector<std::string> with_fields;
};

struct NearestQuery {
  Centers centers;
  // 1 to kMaxK. Each row holds the first k objects in order of (distance, id), or all there are.
  uint32_t k = 0;
  // Inclusive.
  std::optional<double> max_distance;
  // Only objects that meet every condition count as neighbors.
  std::vector<Condition> where;
  Output output;
};

struct Balls {
  Centers centers;
  // One radius for all, or one for each of the Points or Members. A member that is named twice
  // must have one radius.
  std::span<const double> radii;
};

// A geographic box whose low longitude exceeds its high one crosses the antimeridian.
struct Boxes {
  Points lows;
  Points highs;
};

// As in GeoJSON, edges are straight in the coordinates, the first ring is the outline and the
// others are holes. A ring may run either way, and need not be closed.
struct Polygon {
  std::vector<Points> rings;
};

// Two dimensions only.
struct Polygons {
  std::span<const Polygon> polygons;
};

// Every shape includes its boundary.
using Shapes = std::variant<Balls, Boxes, Polygons>;

// Each row holds the objects in one shape, in no particular order.
struct WithinQuery {
  Shapes shapes;
  // Only objects that meet every condition count.
  std::vector<Condition> where;
  Output output;
  // Rows have a count, and nothing else.
  bool count_only = false;
};

// A standing query.
struct WatchQuery {
  std::variant<NearestQuery, WithinQuery> query;
  // Reports only who entered and who left each row since the last tick that was delivered.
  bool changes_only = false;
};

// The answer to one query.
struct Row {
  // For Points and shapes, the query's position among them.
  size_t query_index = 0;
  // For Members and AllObjects, the object at the center.
  Id query_id;
  // The query was for a member that the tick does not hold.
  bool missing = false;
  // As many as there are ids, but for count_only.
  size_t count = 0;
  // The objects found; for a NearestQuery, nearest first.
  Ids ids;
  // Empty for boxes and polygons.
  std::span<const double> distances;
  std::span<const double> coordinates;
  FieldSlices fields;
};

// Some rows of an answer, one row per query. Rows come in any order, and empty rows come too. A
// row that is too long for one Matches continues under the same label in a later one.
struct Matches {
  uint64_t tick = 0;
  // Each row's label: the query's position among the Points or shapes, ...
  std::span<const uint32_t> query_indexes;
  // ... or the id of the object at its center.
  Ids query_ids;
  // Row i takes the next counts[i] entries of each column below.
  std::span<const uint32_t> counts;
  Ids ids;
  std::span<const double> distances;
  std::span<const double> coordinates;
  // Those of Output::with_fields, in name order.
  std::span<const Field> fields;
  // Requested Members that the tick does not hold. They get no row.
  Ids missing;
  // A GPU found these rows. They are the same either way, so it is not sent over gRPC.
  bool from_gpu = false;

  // Entries [first, first + count) of the neighbors' columns, as a row without a label.
  Row Slice(size_t first, size_t count) const {
    if (ids.empty()) return {.count = count, .fields = {fields, 0, 0}};
    const size_t dimensions = coordinates.empty() ? 0 : coordinates.size() / ids.size();
    return {.count = count,
            .ids = ids.Slice(first, count),
            .distances = distances.empty() ? distances : distances.subspan(first, count),
            .coordinates = coordinates.subspan(first * dimensions, count * dimensions),
            .fields = {fields, first, count}};
  }
};

// A part of what a standing query reports for one tick.
struct WatchEvent {
  uint64_t tick = 0;
  // Rows of the answer. With changes_only, the objects that entered: a row that is new comes even
  // if it is empty, and one that did not change does not come.
  Matches matches;
  // With changes_only, the objects that left: labels, counts and ids. Its `missing` lists the
  // centers whose rows have ended, because they are gone or no longer meet their conditions.
  Matches left;
  // Set on a tick's last event, which comes even if nothing changed.
  bool tick_complete = false;
  // A client lost its server in the middle of a whole answer, so the events since the last
  // tick_complete are void. Never set with changes_only, whose events all stand.
  bool starts_over = false;
};

// Calls `visit(const Row&)` for each row of `matches`, and then for each missing member.
template <typename Visit>
void ForEachRow(const Matches& matches, Visit&& visit) {
  size_t first = 0;
  for (size_t i = 0; i < matches.counts.size(); ++i) {
    Row row = matches.Slice(first, matches.counts[i]);
    if (!matches.query_indexes.empty()) row.query_index = matches.query_indexes[i];
    if (!matches.query_ids.empty()) row.query_id = matches.query_ids[i];
    visit(row);
    first += matches.counts[i];
  }
  for (size_t i = 0; i < matches.missing.size(); ++i) {
    visit(Row{.query_id = matches.missing[i], .missing = true});
  }
}

// What EngineOptions::on_tick is told about a tick that has closed.
struct TickReport {
  CollectionInfo collection;
  // How long closing the tick took.
  std::chrono::nanoseconds elapsed{};
  // Objects that left in this tick because of CollectionSpec::expire_after_ticks.
  uint64_t expired_count = 0;
};

}  // namespace dunlin

#endif  // DUNLIN_TYPES_H_
