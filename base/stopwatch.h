#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>
#include <vector>

namespace dunlin::internal {

// Measures wall-clock time since its construction or the last Lap.
class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Now() - start_).count(); }

  // Returns seconds(), and restarts from zero.
  double Lap() {
    const auto previous = std::exchange(start_, Now());
    return std::chrono::duration<double>(start_ - previous).count();
  }

 private:
  static std::chrono::steady_clock::time_point Now() { return std::chrono::steady_clock::now(); }

  std::chrono::steady_clock::time_point start_ = Now();
};

// The nearest-rank percentile: the smallest sample that at least `percent` percent of `samples` do
// not exceed. `samples` must not be empty.
inline double Percentile(std::vector<double> samples, double percent) {
  std::ranges::sort(samples);
  const auto rank =
      static_cast<size_t>(std::ceil(percent * static_cast<double>(samples.size()) / 100));
  return samples[std::max<size_t>(rank, 1) - 1];
}

}  // namespace dunlin::internal
