#pragma once

#include <cstdint>

namespace dunlin::internal {

// Something at a squared distance, in the one order of answers: by distance, then by key.
struct Neighbor {
  double squared;
  uint64_t key;
  // A position, or for a bound on a subtree its node.
  uint32_t index;

  bool operator<(const Neighbor& other) const {
    return squared != other.squared ? squared < other.squared : key < other.key;
  }
  bool operator>(const Neighbor& other) const { return other < *this; }
};

}  // namespace dunlin::internal
