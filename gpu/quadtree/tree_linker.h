#pragma once

#include "core/index/tree.h"
#include "gpu/quadtree/linked_tree.h"
#include "gpu/quadtree/tile_kernel.h"
#include "gpu/runtime/stream.h"

namespace dunlin::internal::gpu {

// Owns the arrays of a LinkedTreeView.
class LinkedTree {
 public:
  // Links the nodes of `tree`, whose points are in `objects`, on the host.
  LinkedTree(const Context& context, const Tree& tree, const Columns& objects);

  // Queues the upload of the nodes and the making of the tiles.
  void Upload(Stream& stream);

  const LinkedTreeView& view() const { return view_; }

 private:
  Buffer<LinkedNode> host_nodes_;
  Buffer<TiledLeaf> host_leaves_;
  DeviceArray<LinkedNode> nodes_;
  DeviceArray<TiledLeaf> leaves_;
  DeviceArray<TileColumn> tiles_;
  LinkedTreeView view_;
};

}  // namespace dunlin::internal::gpu
