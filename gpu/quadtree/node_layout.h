// Builds the quadtree's nodes from its cells. There are a hundred times fewer nodes than objects,
// so the host does this.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/index/tree.h"
#include "gpu/quadtree/build_kernels.h"

namespace dunlin::internal::gpu {

// The shape of one tick's tree: its leaves, and the inner nodes above them.
class NodeLayout {
 public:
  // Empty cells get no leaf, and a cell that has outgrown a leaf gets several. `depths` comes from
  // FindSplitDepths, and need not outlive the constructor.
  NodeLayout(std::span<const CellRange> cells, std::span<const uint16_t> depths);

  // In position order.
  std::span<const CellRange> leaves() const { return leaves_; }
  // For each cell, the node of its leaf, or kNoNode if the cell has no leaf or several.
  std::span<const uint32_t> cell_leaves() const { return cell_leaves_; }

  // Gives `tree` its nodes, boxes and leaves.
  void SetBounds(std::span<const LeafSummary> summaries, Tree& tree) const;

 private:
  void AddLeaves(CellRange objects, std::span<const uint16_t> depths);
  void Split(uint32_t node, Range leaves);
  template <size_t D>
  void DescribeIn(std::span<const LeafSummary> summaries, Tree& tree) const;

  std::vector<CellRange> leaves_;
  // For each leaf, the split depth of its first object, and its node.
  std::vector<uint16_t> depths_;
  std::vector<uint32_t> leaf_nodes_;
  std::vector<uint32_t> cell_leaves_;
  std::vector<Node> nodes_;
};

// Converts the nodes of `tree` to the form that the search kernels walk.
std::vector<LinkedNode> LinkNodes(const Tree& tree);

}  // namespace dunlin::internal::gpu
