// Batcher's networks for N values, where N is a power of two, as lists of comparators.
#pragma once

#include <array>
#include <bit>
#include <cstddef>

namespace dunlin::internal {

struct Comparator {
  size_t low = 0;
  size_t high = 0;
};

// The odd-even merge sort.
template <size_t N>
inline constexpr auto kSortNetwork = [] {
  constexpr size_t kLog = std::countr_zero(N);
  std::array<Comparator, (kLog * kLog - kLog + 4) * N / 4 - 1> network{};
  size_t count = 0;
  for (size_t run = 1; run < N; run *= 2) {
    for (size_t stride = run; stride > 0; stride /= 2) {
      for (size_t low = stride % run; low + stride < N; ++low) {
        const bool is_low = (low - stride % run) / stride % 2 == 0;
        if (is_low && low / (2 * run) == (low + stride) / (2 * run)) {
          network.at(count++) = {.low = low, .high = low + stride};
        }
      }
    }
  }
  return network;
}();

// Sorts a bitonic sequence.
template <size_t N>
inline constexpr auto kBitonicNetwork = [] {
  std::array<Comparator, std::countr_zero(N) * N / 2> network{};
  size_t count = 0;
  for (size_t stride = N / 2; stride > 0; stride /= 2) {
    for (size_t low = 0; low < N; ++low) {
      if ((low & stride) == 0) network.at(count++) = {.low = low, .high = low + stride};
    }
  }
  return network;
}();

}  // namespace dunlin::internal
