// What a collection must answer, worked out in the plainest way: a map, a scan and a sort.
//
// It shares only UnitVector and ChordToMeters with the engine, because they define the bits of a
// geographic distance. great_circle.h is the independent check on those two.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

struct OwnedId {
  uint64_t number = 0;
  std::string name;

  static OwnedId Of(const Id& id) { return {.number = id.number, .name = std::string(id.name)}; }
  Id view() const { return {.number = number, .name = name}; }
  auto operator<=>(const OwnedId&) const = default;
};

// A copy of a Row. Doubles are kept as bits, so that equality is exact.
struct OwnedRow {
  size_t query_index = 0;
  OwnedId query_id;
  bool missing = false;
  std::vector<OwnedId> ids;
  std::vector<uint64_t> distances;
  std::vector<uint64_t> coordinates;

  static OwnedRow Of(const Row& row);
  auto operator<=>(const OwnedRow&) const = default;
};

std::ostream& operator<<(std::ostream& out, const OwnedRow& row);

using Table = std::vector<OwnedRow>;

// Empty if the tables have the same rows in any order, else their first difference.
std::string Difference(Table actual, Table expected);

class Oracle {
 public:
  struct Report {
    std::vector<double> coordinates;
    std::optional<int64_t> observed_at;
  };

  explicit Oracle(Space space, size_t dimensions) : space_(space), dimensions_(dimensions) {}

  // Returns how many reports it ignored.
  uint64_t Apply(const Batch& batch);

  // As of the last closed tick.
  uint64_t tick() const { return tick_; }
  const std::map<OwnedId, Report>& objects() const { return closed_; }
  // `other` is the collection that the query's AllObjects name, if any.
  Table Nearest(const NearestQuery& query, const Oracle* other = nullptr) const;

 private:
  struct Candidate {
    const OwnedId* id;
    const Report* report;
    std::vector<double> point;
  };

  std::vector<double> Cartesian(std::vector<double> coordinates) const;
  void FillRow(const NearestQuery& query, const std::vector<Candidate>& candidates,
               const std::vector<double>& center, const Report* self, OwnedRow& row) const;

  Space space_;
  size_t dimensions_;
  uint64_t tick_ = 0;
  std::map<OwnedId, Report> open_;
  std::map<OwnedId, Report> closed_;
};

}  // namespace dunlin::internal
