#include "core/query/prepared_query.h"

#include <algorithm>
#include <utility>

#include "base/parallel.h"
#include "base/sort.h"
#include "base/status.h"
#include "core/geometry/metric.h"
#include "core/geometry/ring_sweep.h"
#include "core/model/id_list.h"
#include "core/model/validate_query.h"

namespace dunlin::internal {
namespace {

// Pairs of an id and its index in the request, sorted by id.
using IndexedIds = std::vector<std::pair<Id, uint32_t>>;

IndexedIds InIdOrder(const Ids& ids) {
  IndexedIds sorted(ids.size());
  for (uint32_t i = 0; i < sorted.size(); ++i) sorted[i] = {ids[i], i};
  SortInParallel(sorted);
  return sorted;
}

class QueryPreparer {
 public:
  QueryPreparer(const CollectionSpec& spec, const std::vector<Condition>& where,
                const Output& output)
      : spec_(spec), prepared_(std::make_shared<PreparedQuery>()) {
    prepared_->where = where;
    prepared_->output = output;
    std::vector<std::string>& fields = prepared_->output.with_fields;
    std::ranges::sort(fields);
    fields.erase(std::ranges::unique(fields).begin(), fields.end());
  }

  const std::shared_ptr<PreparedQuery>& prepared() const { return prepared_; }

  void SetCenters(const Centers& centers, Repeats repeats) {
    if (const auto* points = std::get_if<Points>(&centers)) {
      Buffer<double> storage;
      SetCenters(TreeDimensions(spec_), TreePoints(spec_.space, points->coordinates, storage));
    } else if (const auto* all = std::get_if<AllObjects>(&centers)) {
      auto& copy = prepared_->centers.emplace<AllObjects>(*all);
      if (copy.collection == spec_.name) copy.collection.clear();
    } else if (repeats == Repeats::kKeep) {
      prepared_->centers.emplace<IdCopy>(std::get<Members>(centers).ids);
    } else {
      members_ = InIdOrder(std::get<Members>(centers).ids);
      IdList distinct;
      for (size_t i = 0; i < members_.size(); ++i) {
        if (!IsRepeat(i)) distinct.Append(members_[i].first);
      }
      prepared_->centers.emplace<IdCopy>(distinct.view());
    }
  }

  absl::Status SetShapes(const Balls& balls) {
    SetCenters(balls.centers, Repeats::kMerge);
    Buffer<double>& limits = EmplaceWithin(WithinTask::Kind::kBalls).limits;
    if (balls.radii.size() == 1 || members_.empty()) {
      limits.assign(balls.radii.begin(), balls.radii.end());
    } else {
      DUNLIN_RETURN_IF_ERROR(CollectMemberRadii(balls.radii, limits));
    }
    ParallelFor(limits.size(), kObjectGrain, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) limits[i] = SquaredLimit(spec_.space, limits[i]);
    });
    return absl::OkStatus();
  }

  absl::Status SetShapes(const Boxes& boxes) {
    const size_t dimensions = spec_.dimensions;
    const std::span<const double> lows = boxes.lows.coordinates;
    const std::span<const double> highs = boxes.highs.coordinates;
    Buffer<double>& corners = EmplaceWithin(WithinTask::Kind::kBoxes).corners;
    corners.resize(2 * lows.size());
    const std::span<const uint64_t> indexes = SetCenters(dimensions, lows);
    ParallelFor(indexes.size(), kObjectGrain, [&](size_t begin, size_t end) {
      for (size_t query = begin; query < end; ++query) {
        for (size_t axis = 0; axis < dimensions; ++axis) {
          corners[2 * query * dimensions + axis] = lows[indexes[query] * dimensions + axis];
          corners[(2 * query + 1) * dimensions + axis] = highs[indexes[query] * dimensions + axis];
        }
      }
    });
    return absl::OkStatus();
  }

  absl::Status SetShapes(const Polygons& polygons) {
    DUNLIN_RETURN_IF_ERROR(ValidateRings(polygons.polygons));
    Buffer<double> lows;
    for (const Polygon& polygon : polygons.polygons) {
      std::ranges::copy(BoundsOf(polygon).low, std::back_inserter(lows));
    }
    std::vector<PreparedPolygon>& prepared = EmplaceWithin(WithinTask::Kind::kPolygons).polygons;
    prepared.reserve(polygons.polygons.size());
    for (const uint64_t index : SetCenters(2, lows)) {
      prepared.emplace_back(polygons.polygons[index]);
    }
    return absl::OkStatus();
  }

 private:
  // Returns, for each query, the index of its point in `points`.
  std::span<const uint64_t> SetCenters(size_t dimensions, std::span<const double> points) {
    const auto centers = std::make_shared<const CenterSet>(dimensions, points);
    prepared_->centers = centers;
    return centers->labels();
  }

  PreparedQuery::Within& EmplaceWithin(WithinTask::Kind kind) {
    return prepared_->search.emplace<PreparedQuery::Within>(PreparedQuery::Within{.kind = kind});
  }

  bool IsRepeat(size_t i) const { return i > 0 && members_[i].first == members_[i - 1].first; }

  absl::Status CollectMemberRadii(std::span<const double> radii, Buffer<double>& distinct) const {
    for (size_t i = 0; i < members_.size(); ++i) {
      const auto& [id, index] = members_[i];
      if (!IsRepeat(i)) distinct.push_back(radii[index]);
      if (radii[index] == distinct.back()) continue;
      return ConflictingRadiiError(index, radii[index], id, distinct.back());
    }
    return absl::OkStatus();
  }

  const CollectionSpec& spec_;
  const std::shared_ptr<PreparedQuery> prepared_;
  IndexedIds members_;
};

// An upper bound on the number of centers that have to be sorted.
size_t CountOf(const Centers& centers) {
  if (const auto* points = std::get_if<Points>(&centers)) return points->coordinates.size() / 2;
  if (const auto* members = std::get_if<Members>(&centers)) return members->ids.size();
  return 0;
}
size_t CountOf(const Balls& balls) { return CountOf(balls.centers); }
size_t CountOf(const Boxes& boxes) { return boxes.lows.coordinates.size() / 2; }
size_t CountOf(const Polygons& polygons) { return polygons.polygons.size(); }

}  // namespace

IdCopy::IdCopy(const Ids& ids) : numbers_(ids.numbers.begin(), ids.numbers.end()) {
  for (const std::string_view name : ids.names) text_->append(name);
  names_.reserve(ids.names.size());
  const char* next = text_->data();
  for (const std::string_view name : ids.names) {
    names_.emplace_back(next, name.size());
    next += name.size();
  }
}

absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const NearestQuery& query,
                                                                  Repeats repeats,
                                                                  Workers& workers) {
  DUNLIN_RETURN_IF_ERROR(ValidateQuery(spec, query));
  QueryPreparer preparer(spec, query.where, query.output);
  preparer.prepared()->search =
      PreparedQuery::Nearest{.k = query.k, .max_distance = query.max_distance};
  workers.RunForReader(CountOf(query.centers),
                       [&] { preparer.SetCenters(query.centers, repeats); });
  return preparer.prepared();
}

absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const WithinQuery& query,
                                                                  Workers& workers) {
  DUNLIN_RETURN_IF_ERROR(ValidateQuery(spec, query));
  Output output = query.count_only ? Output() : query.output;
  output.omit_distances |= query.count_only || !std::holds_alternative<Balls>(query.shapes);
  QueryPreparer preparer(spec, query.where, output);
  preparer.prepared()->count_only = query.count_only;
  absl::Status status;
  const auto set_shapes = [&](const auto& shapes) {
    workers.RunForReader(CountOf(shapes), [&] { status = preparer.SetShapes(shapes); });
  };
  std::visit(set_shapes, query.shapes);
  DUNLIN_RETURN_IF_ERROR(status);
  return preparer.prepared();
}

}  // namespace dunlin::internal
