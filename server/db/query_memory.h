// Estimates of the memory that a query takes beyond its request, which is for its centers.
#pragma once

#include <cstdint>
#include <string_view>

#include "dunlin/engine.h"

namespace dunlin::internal {

// `searched` is the collection's name. The query need not be valid.
uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const NearestQuery& query);
uint64_t BytesToPlan(const Engine& engine, std::string_view searched, const WithinQuery& query);

}  // namespace dunlin::internal
