#pragma once

#include <cstdint>
#include <vector>

#include "core/index/tree.h"

namespace dunlin::internal {

// The positions of one of `count` slabs that hold about equally many of the tree's points. Which
// slab a point is in depends on the points and their keys alone, and not on the tree's layout,
// which differs between back ends.
std::vector<Range> RegionOf(const Tree& tree, uint32_t index, uint32_t count);

}  // namespace dunlin::internal
