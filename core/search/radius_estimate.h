#pragma once

#include "core/index/tree.h"

namespace dunlin::internal {

// Roughly the radius around `center` that holds `count` points, from the density of the smallest
// nearby node that has that many. 0 on a large pile. `on_surface` says that 3-D points lie on a
// surface. Only speed depends on the result.
template <size_t D>
double EstimateRadius(const Tree& tree, const Point<D>& center, size_t count, bool on_surface);

}  // namespace dunlin::internal
