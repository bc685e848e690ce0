// Points in any number of dimensions, whose coordinates are drawn one by one.
#pragma once

#include <cstddef>
#include <random>
#include <string>
#include <vector>

namespace dunlin::internal {

// From 0 to 1, or exponential at the rate of 40 as in Gowanlock's paper.
enum class Spread { kUniform, kExponential };
inline constexpr Spread kSpreads[] = {Spread::kUniform, Spread::kExponential};

inline std::vector<double> SpreadPoints(Spread spread, size_t count, size_t dimensions) {
  std::mt19937_64 random(dimensions);
  std::vector<double> points(count * dimensions);
  for (double& value : points) {
    value = spread == Spread::kUniform ? std::uniform_real_distribution()(random)
                                       : std::exponential_distribution(40.0)(random);
  }
  return points;
}

inline std::string ColumnFor(Spread spread, size_t dimensions) {
  return (spread == Spread::kUniform ? "unif " : "expo ") + std::to_string(dimensions);
}

}  // namespace dunlin::internal
