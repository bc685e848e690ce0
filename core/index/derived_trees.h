// Trees that are made from another in linear time, with no sort.
#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// Puts distinct positions of a tree of `tree_size` points in ascending order.
void SortPositions(std::span<uint32_t> positions, size_t tree_size);

// The points at `positions`, which ascend, under those nodes of `whole` that they still fill.
Tree PrunedTree(const Tree& whole, std::span<const uint32_t> positions);

// The nodes and keys of `tree` over other coordinates: one 2-D point for each position. It runs on
// the calling thread alone.
Tree RedrawnTree(const Tree& tree, std::span<const double> points);

// The points at `positions`, one after another, as a builder takes them.
Buffer<double> PointsAt(const Tree& tree, std::span<const uint32_t> positions);

}  // namespace dunlin::internal
