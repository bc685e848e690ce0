// The workload of the suites that measure small ticks.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "bench/suites.h"
#include "dunlin/client.h"
#include "dunlin/engine.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// The name of a fleet's collection.
inline constexpr char kFleet[] = "fleet";

// Random 64-bit keys, either as numbers or as the UUIDs made from them.
class KeyColumn {
 public:
  KeyColumn(IdType type, std::vector<uint64_t> keys);
  KeyColumn(KeyColumn&&) = default;

  Ids ids() const { return {.numbers = numbers_, .names = names_}; }

 private:
  std::vector<uint64_t> numbers_;
  std::vector<char> text_;
  std::vector<std::string_view> names_;
};

// A run of changes of one kind, generated ahead so that generating them is not timed. Each column
// has one entry for each change, or is empty.
struct FleetChanges {
  // A batch of these changes that closes its tick. Valid until the next call.
  Batch Tick(size_t first, size_t count);
  Batch Tick() { return Tick(0, size()); }
  size_t size() const { return std::max(reported.ids().size(), removed.ids().size()); }

  KeyColumn reported;
  KeyColumn removed;
  std::vector<double> degrees;
  std::vector<double> speeds;
  KeyColumn trips;
  // What the last batch's `fields` point to.
  std::array<Field, 2> fields;
};

// Objects with random ids, spread evenly over a city. With fields, each has a number `speed` from 0
// to 1 and a text `trip` of its own. A fleet keeps the state that all its changes lead to, and
// checks a collection against that by brute force.
class Fleet {
 public:
  // kReplace removes one object and inserts another.
  enum class Change { kMove, kInsert, kRemove, kReplace, kSetSpeed, kSetTrip };
  using Point = std::array<double, 2>;

  Fleet(size_t objects, IdType id_type, bool has_fields, Space space = Space::kGeographic);

  // Creates the collection, with all objects in its first tick.
  void Load(Engine& engine) const;
  void Load(const Client& client) const;

  FleetChanges Generate(Change change, size_t count);
  FleetChanges MoveAll();
  // A report of every object, with its fields.
  FleetChanges All() const { return Columns(objects_, {}, {true, has_fields(), has_fields()}); }

  Point RandomPoint();
  // The high corner of a box that holds about `count` objects.
  Point HighCorner(Point low, size_t count) const;
  // The radius in meters of a ball that holds about `count` objects.
  double RadiusFor(size_t count) const;

  // The ids that brute force finds for a query at one point.
  std::set<std::string> Nearest(const NearestQuery& query) const;
  // Throws unless the collection has as many objects as the fleet, and gives the right answers
  // around the last object that changed.
  void Check(const Engine& engine) const;
  void Check(const Client& client) const;

 private:
  struct Vehicle {
    uint64_t key = 0;
    Point point{};
    double speed = 0;
    uint64_t trip = 0;
  };
  struct Reported {
    bool point = false;
    bool speed = false;
    bool trip = false;
  };

  bool has_fields() const { return !spec_.fields.empty(); }
  Vehicle NewVehicle();
  void Move(Vehicle& vehicle);
  FleetChanges Columns(const std::vector<Vehicle>& vehicles, std::vector<uint64_t> removed,
                       Reported reported) const;
  std::string IdOf(const Vehicle& vehicle) const;
  void Check(const CollectionInfo& info,
             absl::FunctionRef<std::set<std::string>(const NearestQuery&)> nearest,
             absl::FunctionRef<std::set<std::string>(const WithinQuery&)> within) const;

  CollectionSpec spec_;
  Random random_{kBenchSeed};
  std::vector<Vehicle> objects_;
  Vehicle last_changed_;
  size_t last_replaced_ = 0;
};

}  // namespace dunlin::internal
