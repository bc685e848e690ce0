#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "core/index/tree.h"

namespace dunlin::internal {

// Some points of a tree in 2 or 3 dimensions, and where they go.
struct Moves {
  // Where they are. Distinct.
  std::span<const uint32_t> positions;
  // One point for each.
  std::span<const double> points;
  // Two more numbers for each, if the tree's points carry such.
  std::span<const double> labels;
};

struct PatchedTree {
  Tree tree;
  // Where each point of the former tree went.
  Buffer<uint32_t> places;
  // By position.
  Buffer<double> labels;
};

// A copy of `tree` after the moves, for little more than the cost of copying it. Each point that
// moved joins the nearest leaf, so the tree grows slowly worse to search than a new one would be.
// Nothing if it would be much worse at once. `labels` is as in the result.
std::optional<PatchedTree> PatchTree(const Tree& tree, std::span<const double> labels,
                                     const Moves& moves);

}  // namespace dunlin::internal
