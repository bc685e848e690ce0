// Updates a tree after a few of its points have moved, which is faster than building a new tree.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "core/index/tree.h"

namespace dunlin::internal {

// The points that move in a tree of 2 or 3 dimensions.
struct Moves {
  // Their positions in the old tree, without duplicates.
  std::span<const uint32_t> positions;
  // Their new coordinates, one point after another.
  std::span<const double> points;
  // Their new longitudes and latitudes. Ignored for a Euclidean tree.
  std::span<const double> labels;
};

struct PatchedTree {
  Tree tree;
  // The new position for each position of the old tree.
  Buffer<uint32_t> places;
  // The longitude and latitude at each new position. Empty for a Euclidean tree.
  Buffer<double> labels;
};

// Returns a copy of `tree` with the moves applied, for little more than the cost of copying it.
// Each moved point joins the nearest leaf, so repeated patches slowly make the tree slower to
// search than a new one. Returns nullopt if this patch alone would make it much slower, or would
// put co-located points out of key order. `lon_lats` has the longitude and latitude at each old
// position, or is empty for a Euclidean tree.
std::optional<PatchedTree> PatchTree(const Tree& tree, std::span<const double> lon_lats,
                                     const Moves& moves);

}  // namespace dunlin::internal
