// A brute-force reference for what a collection must answer: a map, a scan and a sort.
//
// It shares only UnitVector and ChordToMeters with the engine, because they define the bits of a
// geographic distance. great_circle.h is the independent check on those two.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "dunlin/types.h"
#include "tests/support/table.h"

namespace dunlin::internal {

class Oracle {
 public:
  explicit Oracle(CollectionSpec spec) : spec_(std::move(spec)) {}
  Oracle(Space space, uint32_t dimensions) : spec_{.space = space, .dimensions = dimensions} {}

  // Returns how many reports it ignored.
  uint64_t Apply(const Batch& batch);

  // The methods below answer for the last closed tick.
  uint64_t tick() const { return tick_; }
  // One row per object, with the object's id as the query id.
  Table Objects() const;
  // `other` is the collection that the query's AllObjects name, if any.
  Table Nearest(const NearestQuery& query, const Oracle* other = nullptr) const;
  // Each row is in id order.
  Table Within(const WithinQuery& query, const Oracle* other = nullptr) const;

 private:
  struct Report {
    std::vector<double> coordinates;
    // The coordinates in the space in which distances are Euclidean: a unit vector if geographic.
    std::vector<double> point;
    std::map<std::string, std::variant<double, std::string>> values;
    std::optional<int64_t> observed_at;
    uint64_t updated_in = 0;

    bool Meets(const std::vector<Condition>& where) const;
  };
  using Object = std::pair<const OwnedId, Report>;

  struct Center {
    OwnedRow label;
    std::vector<double> point;
    const Report* self = nullptr;
  };

  void Store(const Batch& batch, size_t index, Report& report) const;
  std::vector<double> Cartesian(std::vector<double> coordinates) const;
  double Reported(double squared) const;
  std::vector<const Object*> Passing(const std::vector<Condition>& where) const;
  std::vector<Center> CentersOf(const Centers& centers, const Oracle* other) const;
  std::string FieldsOf(const Report& report, const std::vector<std::string>* wanted) const;
  void Append(const Object& object, std::optional<double> distance, const Output& output,
              OwnedRow& row) const;
  Table InBalls(const Balls& balls, const WithinQuery& query, const Oracle* other) const;

  CollectionSpec spec_;
  uint64_t tick_ = 0;
  std::map<OwnedId, Report> open_;
  std::map<OwnedId, Report> closed_;
  // The ids at which the two may differ.
  std::vector<OwnedId> touched_;
};

// The squared distances and indexes of the `k` points that are nearest to `points[query]`.
std::vector<std::pair<double, size_t>> NearestByScan(const std::vector<std::vector<double>>& points,
                                                     size_t query, size_t k, bool finds_itself);

}  // namespace dunlin::internal
