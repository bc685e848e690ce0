#include "tests/support/oracle.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <span>
#include <sstream>
#include <utility>

#include "core/geometry/sphere.h"

namespace dunlin::internal {
namespace {

void AppendBits(std::span<const double> values, std::vector<uint64_t>& bits) {
  for (const double value : values) bits.push_back(std::bit_cast<uint64_t>(value));
}

std::vector<double> PointOf(std::span<const double> coordinates, size_t index, size_t dimensions) {
  const auto point = coordinates.subspan(index * dimensions, dimensions);
  return {point.begin(), point.end()};
}

}  // namespace

OwnedRow OwnedRow::Of(const Row& row) {
  OwnedRow copy{.query_index = row.query_index,
                .query_id = OwnedId::Of(row.query_id),
                .missing = row.missing};
  for (size_t i = 0; i < row.ids.size(); ++i) copy.ids.push_back(OwnedId::Of(row.ids[i]));
  AppendBits(row.distances, copy.distances);
  AppendBits(row.coordinates, copy.coordinates);
  return copy;
}

std::ostream& operator<<(std::ostream& out, const OwnedRow& row) {
  out << "query " << row.query_index << ", id " << row.query_id.view().ToString()
      << (row.missing ? ", missing:" : ":");
  for (size_t i = 0; i < row.ids.size(); ++i) {
    out << ' ' << row.ids[i].view().ToString();
    if (i < row.distances.size()) {
      out << fmt::format("@{}", std::bit_cast<double>(row.distances[i]));
    }
  }
  for (const uint64_t bits : row.coordinates) {
    out << fmt::format(" {}", std::bit_cast<double>(bits));
  }
  return out;
}

std::string Difference(Table actual, Table expected) {
  if (actual.size() != expected.size()) {
    return fmt::format("{} rows, not {}", actual.size(), expected.size());
  }
  std::ranges::sort(actual);
  std::ranges::sort(expected);
  const auto [wrong, right] = std::ranges::mismatch(actual, expected);
  std::ostringstream text;
  if (wrong != actual.end()) text << "got " << *wrong << "\nnot " << *right;
  return text.str();
}

uint64_t Oracle::Apply(const Batch& batch) {
  for (size_t i = 0; i < batch.removed.size(); ++i) open_.erase(OwnedId::Of(batch.removed[i]));
  uint64_t ignored = 0;
  for (size_t i = 0; i < batch.ids.size(); ++i) {
    Report& report = open_[OwnedId::Of(batch.ids[i])];
    if (!batch.observed_at_micros.empty()) {
      if (report.observed_at > batch.observed_at_micros[i]) {
        ++ignored;
        continue;
      }
      report.observed_at = batch.observed_at_micros[i];
    }
    report.coordinates = PointOf(batch.coordinates, i, dimensions_);
  }
  if (batch.end_tick) {
    closed_ = open_;
    ++tick_;
  }
  return ignored;
}

Table Oracle::Nearest(const NearestQuery& query, const Oracle* other) const {
  std::vector<Candidate> candidates;
  candidates.reserve(closed_.size());
  for (const auto& [id, report] : closed_) {
    candidates.push_back({.id = &id, .report = &report, .point = Cartesian(report.coordinates)});
  }
  Table table;
  const auto add_row_at = [&](const OwnedId& id, const Report& report) {
    FillRow(query, candidates, Cartesian(report.coordinates), &report,
            table.emplace_back(OwnedRow{.query_id = id}));
  };
  if (const auto* points = std::get_if<Points>(&query.centers)) {
    for (size_t i = 0; i < points->coordinates.size() / dimensions_; ++i) {
      FillRow(query, candidates, Cartesian(PointOf(points->coordinates, i, dimensions_)), nullptr,
              table.emplace_back(OwnedRow{.query_index = i}));
    }
  } else if (const auto* members = std::get_if<Members>(&query.centers)) {
    for (size_t i = 0; i < members->ids.size(); ++i) {
      const OwnedId id = OwnedId::Of(members->ids[i]);
      if (closed_.contains(id)) {
        add_row_at(id, closed_.at(id));
      } else {
        table.push_back({.query_id = id, .missing = true});
      }
    }
  } else {
    for (const auto& [id, report] : other ? other->closed_ : closed_) add_row_at(id, report);
  }
  return table;
}

std::vector<double> Oracle::Cartesian(std::vector<double> coordinates) const {
  if (space_ != Space::kGeographic) return coordinates;
  const auto vector = UnitVector(coordinates[0], coordinates[1]);
  return {vector.begin(), vector.end()};
}

void Oracle::FillRow(const NearestQuery& query, const std::vector<Candidate>& candidates,
                     const std::vector<double>& center, const Report* self, OwnedRow& row) const {
  // Candidates are in id order, so their index breaks ties.
  std::vector<std::pair<double, size_t>> ranked;
  ranked.reserve(candidates.size());
  for (size_t i = 0; i < candidates.size(); ++i) {
    double squared = 0;
    for (size_t axis = 0; axis < center.size(); ++axis) {
      const double difference = candidates[i].point[axis] - center[axis];
      squared += difference * difference;
    }
    if (candidates[i].report != self) ranked.emplace_back(squared, i);
  }
  const auto count = static_cast<ptrdiff_t>(std::min<size_t>(query.k, ranked.size()));
  std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  for (const auto& [squared, index] : std::span(ranked).first(count)) {
    const double straight = std::sqrt(squared);
    const double distance = space_ == Space::kGeographic ? ChordToMeters(straight) : straight;
    if (query.max_distance && distance > *query.max_distance) break;
    row.ids.push_back(*candidates[index].id);
    if (!query.output.omit_distances) AppendBits({&distance, 1}, row.distances);
    if (query.output.with_coordinates) {
      AppendBits(candidates[index].report->coordinates, row.coordinates);
    }
  }
}

}  // namespace dunlin::internal
