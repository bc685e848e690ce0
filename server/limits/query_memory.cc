#include "server/limits/query_memory.h"

namespace dunlin::internal {
namespace {

uint64_t BytesOfCenters(const Engine& engine, std::string_view searched, const Centers& centers) {
  const auto* const all = std::get_if<AllObjects>(&centers);
  if (all == nullptr) return 0;
  const auto info = engine.GetCollection(all->collection.empty() ? searched : all->collection);
  if (!info.ok()) return 0;
  // Its own objects are searched where they lie. Others are copied and sorted.
  const bool is_copied = !all->collection.empty() || !all->where.empty();
  return info->object_count * (is_copied ? 32 + 16 * info->spec.dimensions : 8);
}

}  // namespace

uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const NearestQuery& query) {
  return BytesOfCenters(engine, searched, query.centers);
}

uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const WithinQuery& query) {
  const auto* const balls = std::get_if<Balls>(&query.shapes);
  return balls == nullptr ? 0 : BytesOfCenters(engine, searched, balls->centers);
}

}  // namespace dunlin::internal
