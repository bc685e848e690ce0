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
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>

namespace dunlin {

inline constexpr uint32_t kMaxK = 4096;
inline constexpr size_t kMaxNameIdBytes = 256;
inline constexpr double kMaxCoordinate = 1e15;
inline constexpr double kEarthRadiusMeters = 6'371'008.8;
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

struct CollectionSpec {
  // 1 to 64 of A-Z, a-z, 0-9, '_' and '-'.
  std::string name;
  Space space = Space::kUnspecified;
  // 2 or 3. Geographic collections have 2.
  uint32_t dimensions = 2;
  IdType id_type = IdType::kNumber;
  // A tick closes this often. If unset, only Batch::end_tick closes one.
  std::optional<std::chrono::nanoseconds> tick_interval;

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

// Changes to a collection's open tick.
struct Batch {
  // Objects to insert or move. Of several reports for one id, the last wins.
  Ids ids;
  // One point after another: x0, y0, x1, y1, ...
  std::span<const double> coordinates;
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
  // Reports that were older than the stored one.
  uint64_t ignored_count = 0;
};

// Some objects of one tick.
struct Objects {
  uint64_t tick = 0;
  Ids ids;
  // Bit for bit as they were sent.
  std::span<const double> coordinates;
  // Requested ids that the tick does not hold.
  Ids missing;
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
  // If empty, the searched collection. Another one is read at its newest tick.
  std::string collection;
};

// Where a batch of queries is centered. An object is never its own neighbor.
using Centers = std::variant<Points, Members, AllObjects>;

struct Output {
  bool omit_distances = false;
  bool with_coordinates = false;
};

struct NearestQuery {
  Centers centers;
  // 1 to kMaxK. Each row holds the first k objects in order of (distance, id), or all there are.
  uint32_t k = 0;
  // Inclusive.
  std::optional<double> max_distance;
  Output output;
};

// The answer to one query.
struct Row {
  // For Points, the query's position among them.
  size_t query_index = 0;
  // For Members and AllObjects, the object at the center.
  Id query_id;
  // The query was for a member that the tick does not hold.
  bool missing = false;
  // The neighbors, nearest first.
  Ids ids;
  std::span<const double> distances;
  std::span<const double> coordinates;
};

// Some rows of an answer, one row per query. Rows come in any order, and empty rows come too.
struct Matches {
  uint64_t tick = 0;
  // Each row's label: the query's position among the Points, ...
  std::span<const uint32_t> query_indexes;
  // ... or the id of the object at its center.
  Ids query_ids;
  // Row i takes the next counts[i] entries of each column below.
  std::span<const uint32_t> counts;
  Ids ids;
  std::span<const double> distances;
  std::span<const double> coordinates;
  // Requested Members that the tick does not hold. They get no row.
  Ids missing;
  // A GPU found these rows. They are the same either way, so it is not sent over gRPC.
  bool from_gpu = false;

  // Entries [first, first + count) of the neighbors' columns, as a row without a label.
  Row Slice(size_t first, size_t count) const {
    const size_t dimensions =
        coordinates.empty() || ids.empty() ? 0 : coordinates.size() / ids.size();
    return {.ids = ids.Slice(first, count),
            .distances = distances.empty() ? distances : distances.subspan(first, count),
            .coordinates = coordinates.subspan(first * dimensions, count * dimensions)};
  }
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

}  // namespace dunlin

#endif  // DUNLIN_TYPES_H_
