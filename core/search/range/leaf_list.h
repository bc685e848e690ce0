#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "core/search/range/tree_walk.h"
#include "core/search/scan_kernels.h"

namespace dunlin::internal {

// The leaves in a small region. The shapes that lie there pick theirs from it with a few vector
// comparisons, which takes a fraction of the time of a walk for each.
template <size_t D>
class LeafList {
 public:
  explicit LeafList(const Tree& tree) : tree_(tree) {}

  // False if there are too many for that to pay.
  bool Collect(const Box<D>& region, WorkCounts& work) {
    boxes_.size = 0;
    const Region shape{region};
    return TreeWalk(tree_, shape, 0, work).Run([&](uint32_t node, Range, bool is_crowd) {
      if (is_crowd || boxes_.size == BoxList<D>::kCapacity) return false;
      boxes_.Append(tree_.BoxOf<D>(node), node);
      return true;
    });
  }

  // The nodes of those that meet `box`, in position order. Valid until the next call.
  std::span<const uint64_t> Meeting(const Box<D>& box) {
    return std::span(met_).first(kernels_.find_meeting(boxes_, box, met_.data()));
  }

 private:
  // It reports as inside only a subtree that cannot fit in the list, which ends the walk early.
  struct Region {
    static constexpr size_t kDimensions = D;

    bool Meets(const Box<D>& other) const { return box.Meets(other); }
    Overlap Classify(const Tree& tree, uint32_t node) const {
      const bool is_crowd =
          tree.nodes[node].range.size() > BoxList<D>::kCapacity * kMaxLeafSize / 4;
      return is_crowd && box.Contains(tree.BoxOf<D>(node)) ? Overlap::kAll : Overlap::kPart;
    }

    Box<D> box;
  };

  const Tree& tree_;
  const ScanKernels<D>& kernels_ = ScanKernelsFor<D>();
  BoxList<D> boxes_;
  std::array<uint64_t, BoxList<D>::kCapacity + kMaxLanes> met_;
};

}  // namespace dunlin::internal
