// Trees that are derived from another tree in linear time, without sorting.
#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// Puts distinct positions of a tree of `tree_size` points in ascending order.
void SortPositions(std::span<uint32_t> positions, size_t tree_size);

// A tree of only the points at `positions`, which must ascend. It keeps the structure of `whole`,
// but drops empty nodes and merges those that fit in one leaf.
Tree PrunedTree(const Tree& whole, std::span<const uint32_t> positions);

// A tree with the nodes and keys of `tree`, but other coordinates: `points` has a longitude and a
// latitude for each position. Runs on the calling thread alone.
Tree BuildLonLatTree(const Tree& tree, std::span<const double> points);

}  // namespace dunlin::internal
