#include "gpu/quadtree/node_layout.h"

#include <algorithm>

namespace dunlin::internal::gpu {

static_assert(kLeafCapacity == kMaxLeafSize);

NodeLayout::NodeLayout(std::span<const CellRange> cells, std::span<const uint16_t> depths)
    : cell_leaves_(cells.size(), kNoNode) {
  for (size_t cell = 0; cell < cells.size(); ++cell) {
    const auto first = static_cast<uint32_t>(leaves_.size());
    if (cells[cell].end != cells[cell].begin) AddLeaves(cells[cell], depths);
    if (leaves_.size() == first + 1) cell_leaves_[cell] = first;
  }
  leaf_nodes_.resize(leaves_.size());
  nodes_.emplace_back();
  Split(0, {0, static_cast<uint32_t>(leaves_.size())});
  for (uint32_t& leaf : cell_leaves_) {
    if (leaf != kNoNode) leaf = leaf_nodes_[leaf];
  }
}

void NodeLayout::AddLeaves(CellRange objects, std::span<const uint16_t> depths) {
  const uint32_t size = objects.end - objects.begin;
  if (size <= kLeafCapacity) {
    leaves_.push_back(objects);
    depths_.push_back(depths[objects.begin]);
    return;
  }
  const uint16_t* const cut =
      std::min_element(&depths[objects.begin] + 1, &depths[objects.begin] + size);
  // Co-located objects have no split depth, so they are cut in the middle.
  const uint32_t middle =
      *cut == kNoSplit ? objects.begin + size / 2 : static_cast<uint32_t>(cut - depths.data());
  AddLeaves({.begin = objects.begin, .end = middle}, depths);
  AddLeaves({.begin = middle, .end = objects.end}, depths);
}

void NodeLayout::Split(uint32_t node, Range leaves) {
  nodes_[node].range = {leaves_[leaves.begin].begin, leaves_[leaves.end - 1].end};
  if (leaves.size() == 1) {
    leaf_nodes_[leaves.begin] = node;
    return;
  }
  const uint16_t depth =
      std::ranges::min(std::span(depths_).subspan(leaves.begin + 1, leaves.size() - 1));
  std::vector<Range> parts = {leaves};
  for (uint32_t leaf = leaves.begin + 1; leaf < leaves.end; ++leaf) {
    if (depth == kNoSplit ? leaf != leaves.begin + leaves.size() / 2 : depths_[leaf] != depth) {
      continue;
    }
    parts.back().end = leaf;
    parts.push_back({leaf, leaves.end});
  }
  const auto first_child = static_cast<uint32_t>(nodes_.size());
  nodes_[node].first_child = first_child;
  nodes_[node].child_count = static_cast<uint16_t>(parts.size());
  nodes_.resize(first_child + parts.size());
  for (uint32_t child = 0; child < parts.size(); ++child) Split(first_child + child, parts[child]);
}

template <size_t D>
void NodeLayout::DescribeIn(std::span<const LeafSummary> summaries, Tree& tree) const {
  tree.nodes = nodes_;
  tree.boxes.resize(nodes_.size() * 2 * D);
  for (size_t leaf = 0; leaf < leaves_.size(); ++leaf) {
    Box<D> box;
    std::copy_n(summaries[leaf].box.low.axes, D, box.low.begin());
    std::copy_n(summaries[leaf].box.high.axes, D, box.high.begin());
    tree.SetBounds(leaf_nodes_[leaf], box, summaries[leaf].min_key);
    tree.leaves.push_back({leaves_[leaf].begin, leaves_[leaf].end});
  }
  tree.ComputeInnerBounds();
}

void NodeLayout::SetBounds(std::span<const LeafSummary> summaries, Tree& tree) const {
  if (tree.dimensions == 2) {
    DescribeIn<2>(summaries, tree);
  } else {
    DescribeIn<3>(summaries, tree);
  }
}

std::vector<LinkedNode> LinkNodes(const Tree& tree) {
  const auto corner = [&](size_t index) {
    ExactPoint point{};
    std::copy_n(&tree.boxes[index * tree.dimensions], tree.dimensions, point.axes);
    return ToFloat32(point);
  };
  std::vector<LinkedNode> linked(tree.nodes.size(),
                                 {.enter = {kNoNode, kNoNode}, .skip = {kNoNode, kNoNode}});
  for (size_t index = 0; index < linked.size(); ++index) {
    const Node& node = tree.nodes[index];
    LinkedNode& link = linked[index];
    link.low = corner(2 * index);
    link.high = corner(2 * index + 1);
    link.begin = node.range.begin;
    link.size = node.range.size();
    link.is_colocated = node.is_colocated ? 1 : 0;
    if (node.is_leaf()) continue;
    const uint32_t first = link.enter[kRight] = node.first_child;
    const uint32_t last = link.enter[kLeft] = first + node.child_count - 1;
    for (uint32_t child = first; child <= last; ++child) {
      linked[child].skip[kLeft] = child == first ? link.skip[kLeft] : child - 1;
      linked[child].skip[kRight] = child == last ? link.skip[kRight] : child + 1;
    }
  }
  return linked;
}

}  // namespace dunlin::internal::gpu
