#pragma once

#include <cstdint>

#include "gpu/quadtree/linked_tree.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

struct TiledLeaf {
  uint32_t node;
  uint16_t size;
  bool is_colocated;
};

// Writes the nodes and columns of the tiles of `leaves`. The other nodes must be there already.
void MakeTiles(Launcher launcher, const LinkedTreeView& tree, const TiledLeaf* leaves,
               uint32_t leaf_count);

}  // namespace dunlin::internal::gpu
