#include "core/query/bound_query.h"

#include <utility>
#include <vector>

#include "core/geometry/metric.h"
#include "core/query/segment_scope.h"

namespace dunlin::internal {
namespace {

// How many objects could be flattened in the time that a query loses by searching the segments one
// by one, and not in the batch kernels. Each neighbor adds one.
constexpr size_t kCostOfSegmentedQuery = 48;

// As for ObjectSet::ListFor.
size_t CostOfSegments(const PreparedQuery& prepared, size_t dimensions, size_t queries) {
  if (queries <= BoundQuery::kFewQueries) return 0;
  const auto* nearest = std::get_if<PreparedQuery::Nearest>(&prepared.search);
  return queries * (kCostOfSegmentedQuery + (nearest ? nearest->k : 0)) * KdCostFactor(dimensions);
}

}  // namespace

BoundQuery::BoundQuery(std::shared_ptr<const PreparedQuery> asked,
                       std::shared_ptr<const Frame> tick, const Frame* other, Workers& workers)
    : prepared(std::move(asked)), frame(std::move(tick)) {
  const auto* members = std::get_if<IdCopy>(&prepared->centers);
  if (const auto* all = std::get_if<AllObjects>(&prepared->centers)) {
    const Frame& source = other == nullptr ? *frame : *other;
    const auto flat = source.objects->Flattened(source.spec, workers);
    centers = std::make_shared<CenterSet>(
        flat, IndexOfPassing(*flat->views.front().segment, all->where, workers));
  } else if (members == nullptr) {
    centers = std::get<std::shared_ptr<const CenterSet>>(prepared->centers);
  }

  const size_t dimensions = TreeDimensions(frame->spec);
  const size_t queries = members ? members->view().size() : centers->tree().size();
  searched =
      frame->objects->ListFor(CostOfSegments(*prepared, dimensions, queries), frame->spec, workers);
  if (members != nullptr) {
    workers.RunForReader(queries, [&] {
      centers = std::make_shared<CenterSet>(searched, dimensions, members->view());
    });
  }

  const std::vector<Condition>& where = prepared->where;
  if (searched->is_flat() && (where.empty() || queries > kFewQueries)) {
    objects = IndexOfPassing(*searched->views.front().segment, where, workers);
  }
}

}  // namespace dunlin::internal
