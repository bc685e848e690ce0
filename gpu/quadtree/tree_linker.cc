#include "gpu/quadtree/tree_linker.h"

#include <algorithm>

namespace dunlin::internal::gpu {
namespace {

// Visits the nodes in position order.
class Linker {
 public:
  Linker(const Tree& tree, const ExactPoint& origin, std::span<LinkedNode> nodes,
         Buffer<TiledLeaf>& leaves)
      : tree_(tree), origin_(origin), nodes_(nodes), leaves_(leaves) {}

  uint32_t node_count() const { return node_count_; }

  void Link(uint32_t index, uint32_t left, uint32_t right) {
    const Node& node = tree_.nodes[index];
    const double* const low = &tree_.boxes[index * 2 * tree_.dimensions];
    const double* const high = low + tree_.dimensions;
    if (!node.is_colocated || !std::equal(low, high, run_point_)) run_size_ = 0;
    run_point_ = low;
    const uint32_t first = node.is_leaf() ? node_count_ : node.first_child;
    const uint32_t count =
        node.is_leaf() ? (node.range.size() + kTileSize - 1) / kTileSize : node.child_count;
    LinkedNode& linked = nodes_[index];
    linked = {
        .duplicates_before = run_size_,
        .begin = node.range.begin,
        .links = {{.enter = first + count - 1, .skip = left}, {.enter = first, .skip = right}}};
    for (size_t axis = 0; axis < tree_.dimensions; ++axis) {
      linked.box[axis] =
          RoundOutward(low[axis] - origin_.axes[axis], high[axis] - origin_.axes[axis]);
    }
    if (node.is_leaf()) {
      leaves_.push_back({.node = index,
                         .size = static_cast<uint16_t>(node.range.size()),
                         .is_colocated = node.is_colocated});
      node_count_ += count;
      if (node.is_colocated) run_size_ += node.range.size();
      return;
    }
    for (uint32_t child = first; child < first + count; ++child) {
      Link(child, child == first ? left : child - 1,
           child + 1 == first + count ? right : child + 1);
    }
  }

 private:
  const Tree& tree_;
  const ExactPoint origin_;
  const std::span<LinkedNode> nodes_;
  Buffer<TiledLeaf>& leaves_;
  uint32_t node_count_ = static_cast<uint32_t>(nodes_.size());
  // The co-located leaves just before the next node: their point, and how many objects they have.
  const double* run_point_ = tree_.boxes.data();
  uint32_t run_size_ = 0;
};

}  // namespace

LinkedTree::LinkedTree(const Context& context, const Tree& tree, const Columns& objects)
    : host_nodes_(tree.nodes.size()),
      view_{.objects = objects, .first_tile = static_cast<uint32_t>(tree.nodes.size())} {
  for (size_t axis = 0; axis < tree.dimensions; ++axis) {
    view_.origin.axes[axis] = tree.column(axis)[tree.size() / 2];
  }
  host_leaves_.reserve(tree.leaves.size());
  Linker linker(tree, view_.origin, host_nodes_, host_leaves_);
  linker.Link(0, kNoNode, kNoNode);
  nodes_ = context.OnDevice<LinkedNode>(linker.node_count());
  tiles_ = context.OnDevice<TileColumn>((linker.node_count() - view_.first_tile) * tree.dimensions);
  view_.nodes = nodes_.get();
  view_.tiles = tiles_.get();
}

void LinkedTree::Upload(Stream& stream) {
  stream.Upload<LinkedNode>(nodes_.get(), host_nodes_);
  stream.UploadNew<TiledLeaf>(leaves_, host_leaves_);
  MakeTiles(stream.launcher(), view_, leaves_.get(), static_cast<uint32_t>(host_leaves_.size()));
  host_nodes_ = Buffer<LinkedNode>();
  host_leaves_ = Buffer<TiledLeaf>();
}

}  // namespace dunlin::internal::gpu
