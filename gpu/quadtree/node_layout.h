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
  // `rounds` calls of FindSplitDepths, and need not outlive the constructor. Throws DeviceFault if
  // the arguments describe no tree.
  NodeLayout(std::span<const CellRange> cells, std::span<const uint16_t> depths, int rounds);

  // In position order.
  std::span<const CellRange> leaves() const { return leaves_; }

  // Gives `tree` its nodes, boxes and leaves.
  void SetBounds(std::span<const LeafSummary> summaries, Tree& tree) const;

 private:
  void AddLeaves(CellRange objects, std::span<const uint16_t> depths, int cuts_left);
  void Split(uint32_t node, Range leaves);
  template <size_t D>
  void DescribeIn(std::span<const LeafSummary> summaries, Tree& tree) const;

  // Above every split depth but kNoSplit.
  const int depth_limit_;
  std::vector<CellRange> leaves_;
  // For each leaf, the split depth of its first object, and its node.
  std::vector<uint16_t> depths_;
  std::vector<uint32_t> leaf_nodes_;
  std::vector<Node> nodes_;
};

}  // namespace dunlin::internal::gpu
