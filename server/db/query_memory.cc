#include "server/db/query_memory.h"

#include "core/model/validate_query.h"

namespace dunlin::internal {
namespace {

uint64_t BytesOfCenters(const Engine& engine, std::string_view searched, const AllObjects* all) {
  if (all == nullptr) return 0;
  const auto info = engine.GetCollection(all->collection.empty() ? searched : all->collection);
  if (!info.ok()) return 0;
  // Its own objects are searched where they lie. Others are copied and sorted.
  const bool is_copied = !all->collection.empty() || !all->where.empty();
  return info->object_count * (is_copied ? 32 + 16 * info->spec.dimensions : 8);
}

}  // namespace

uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const NearestQuery& query) {
  return BytesOfCenters(engine, searched, AllObjectsOf(query));
}

uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const WithinQuery& query) {
  return BytesOfCenters(engine, searched, AllObjectsOf(query));
}

}  // namespace dunlin::internal
