// Random points in any number of dimensions, with independently drawn coordinates.
#pragma once

#include <cstddef>
#include <random>
#include <string>
#include <vector>

namespace dunlin::internal {

// Uniform from 0 to 1, or exponential with a rate of 40 as in Gowanlock's paper.
enum class Distribution { kUniform, kExponential };
inline constexpr Distribution kDistributions[] = {Distribution::kUniform,
                                                  Distribution::kExponential};

inline std::vector<double> RandomPoints(Distribution distribution, size_t count,
                                        size_t dimensions) {
  std::mt19937_64 random(dimensions);
  std::vector<double> points(count * dimensions);
  for (double& value : points) {
    value = distribution == Distribution::kUniform ? std::uniform_real_distribution()(random)
                                                   : std::exponential_distribution(40.0)(random);
  }
  return points;
}

inline std::string ColumnFor(Distribution distribution, size_t dimensions) {
  return (distribution == Distribution::kUniform ? "unif " : "expo ") + std::to_string(dimensions);
}

}  // namespace dunlin::internal
