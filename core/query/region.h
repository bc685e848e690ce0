#pragma once

#include <cstdint>
#include <vector>

#include "core/index/tree.h"

namespace dunlin::internal {

// Splits the tree's points along one axis into `count` slabs of about equal size, and returns the
// positions in slab `index`. A point's slab depends only on the points and their keys, and not on
// the tree's layout, which differs between back ends.
std::vector<Range> RegionOf(const Tree& tree, uint32_t index, uint32_t count);

}  // namespace dunlin::internal
