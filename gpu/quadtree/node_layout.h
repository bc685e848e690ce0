// The nodes above the leaves. There are a hundred times fewer than objects, so the host links them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/index/tree.h"
#include "gpu/quadtree/build_kernels.h"

namespace dunlin::internal::gpu {

class Layout {
 public:
  // Empty cells get no leaf, and a cell that has outgrown a leaf gets several. `depths` is from
  // NoteDepths, and is needed only here.
  Layout(std::span<const CellRange> cells, std::span<const uint16_t> depths);

  // In position order.
  std::span<const CellRange> leaves() const { return leaves_; }
  // As in SearchView.
  std::span<const uint32_t> cell_leaves() const { return cell_leaves_; }

  // Gives `tree` its nodes, boxes and leaves.
  void Describe(std::span<const LeafSummary> summaries, Tree& tree) const;

 private:
  void AddLeaves(CellRange objects, std::span<const uint16_t> depths);
  void Split(uint32_t node, Range leaves);
  template <size_t D>
  void DescribeIn(std::span<const LeafSummary> summaries, Tree& tree) const;

  std::vector<CellRange> leaves_;
  // By leaf: the depth of its first object, and its node.
  std::vector<uint16_t> depths_;
  std::vector<uint32_t> leaf_nodes_;
  std::vector<uint32_t> cell_leaves_;
  std::vector<Node> nodes_;
};

std::vector<LinkedNode> LinkNodes(const Tree& tree);

}  // namespace dunlin::internal::gpu
