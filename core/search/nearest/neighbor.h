#pragma once

#include <cstdint>

namespace dunlin::internal {

// A point, or a lower bound on the points of a subtree. Neighbors order as all answers do: by
// squared distance, then by key.
struct Neighbor {
  double squared;
  uint64_t key;
  // The point's position in the tree, or the subtree's node.
  uint32_t index;

  bool operator<(const Neighbor& other) const {
    return squared != other.squared ? squared < other.squared : key < other.key;
  }
  bool operator>(const Neighbor& other) const { return other < *this; }
};

}  // namespace dunlin::internal
