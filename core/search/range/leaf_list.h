#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "core/search/range/tree_walk.h"
#include "core/search/scan_kernels.h"

namespace dunlin::internal {

// The leaves in a small region. Each query in the region selects its leaves from this list with a
// few vector comparisons, which takes a fraction of the time of a tree walk.
template <size_t D>
class LeafList {
 public:
  explicit LeafList(const Tree& tree) : tree_(tree) {}

  // Lists the leaves that intersect `region`. Returns false if there are too many for the list to
  // save time.
  bool Collect(const Box<D>& region, WorkCounts& work) {
    boxes_.size = 0;
    const Region shape{region};
    return TreeWalk(tree_, shape, 0, work).Run([&](uint32_t node, Range, bool is_too_large) {
      if (is_too_large || boxes_.size == BoxList<D>::kCapacity) return false;
      boxes_.Append(tree_.BoxOf<D>(node), node);
      return true;
    });
  }

  // The node indexes of the listed leaves that intersect `box`, in position order. Valid until the
  // next call.
  std::span<const uint64_t> Intersecting(const Box<D>& box) {
    return std::span(intersecting_)
        .first(kernels_.find_intersecting(boxes_, box, intersecting_.data()));
  }

 private:
  // The region as a shape for TreeWalk. It classifies a subtree as inside only if the subtree is
  // too large for the list, which ends the walk early.
  struct Region {
    static constexpr size_t kDimensions = D;

    bool Intersects(const Box<D>& other) const { return box.Intersects(other); }
    Overlap Classify(const Tree& tree, uint32_t node) const {
      const bool is_too_large =
          tree.nodes[node].range.size() > BoxList<D>::kCapacity * kMaxLeafSize / 4;
      return is_too_large && box.Contains(tree.BoxOf<D>(node)) ? Overlap::kAll : Overlap::kPart;
    }

    Box<D> box;
  };

  const Tree& tree_;
  const ScanKernels<D>& kernels_ = ScanKernelsFor<D>();
  BoxList<D> boxes_;
  std::array<uint64_t, BoxList<D>::kCapacity + kMaxLanes> intersecting_;
};

}  // namespace dunlin::internal
