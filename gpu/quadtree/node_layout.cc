#include "gpu/quadtree/node_layout.h"

#include <algorithm>

#include "absl/container/inlined_vector.h"
#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {

namespace {

static_assert(kLeafCapacity == kMaxLeafSize);

constexpr int kMaxChildren = 8;
// How often a run of co-located objects can be halved.
constexpr int kMaxHalvings = 32;

}  // namespace

NodeLayout::NodeLayout(std::span<const CellRange> cells, std::span<const uint16_t> depths,
                       int rounds)
    : depth_limit_(kDepthsPerRound * rounds) {
  uint32_t end = 0;
  for (const CellRange cell : cells) {
    if (cell.end == cell.begin) continue;
    CheckResult(cell.begin == end && cell.end > end && cell.end <= depths.size(), "cells");
    end = cell.end;
    AddLeaves(cell, depths, kMaxChildren * depth_limit_ + kMaxHalvings);
  }
  CheckResult(end == depths.size(), "cells");
  leaf_nodes_.resize(leaves_.size());
  nodes_.reserve(2 * leaves_.size());
  nodes_.emplace_back();
  Split(0, {0, static_cast<uint32_t>(leaves_.size())});
}

void NodeLayout::AddLeaves(CellRange objects, std::span<const uint16_t> depths, int cuts_left) {
  CheckResult(cuts_left >= 0, "split depths");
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
  AddLeaves({.begin = objects.begin, .end = middle}, depths, cuts_left - 1);
  AddLeaves({.begin = middle, .end = objects.end}, depths, cuts_left - 1);
}

void NodeLayout::Split(uint32_t node, Range leaves) {
  nodes_[node].range = {leaves_[leaves.begin].begin, leaves_[leaves.end - 1].end};
  if (leaves.size() == 1) {
    leaf_nodes_[leaves.begin] = node;
    return;
  }
  const uint16_t depth =
      std::ranges::min(std::span(depths_).subspan(leaves.begin + 1, leaves.size() - 1));
  absl::InlinedVector<Range, kMaxChildren> parts = {leaves};
  for (uint32_t leaf = leaves.begin + 1; leaf < leaves.end; ++leaf) {
    if (depth == kNoSplit ? leaf != leaves.begin + leaves.size() / 2 : depths_[leaf] != depth) {
      continue;
    }
    parts.back().end = leaf;
    parts.push_back({leaf, leaves.end});
  }
  CheckResult(parts.size() <= kMaxChildren && (depth < depth_limit_ || depth == kNoSplit),
              "split depths");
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

}  // namespace dunlin::internal::gpu
