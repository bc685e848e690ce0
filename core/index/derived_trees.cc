#include "core/index/derived_trees.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "base/parallel.h"

namespace dunlin::internal {
namespace {

// Fills a leaf with the points and keys that `point_at` and `key_at` give by position, and sets its
// bounds.
template <size_t D>
void CopyLeaf(Tree& tree, uint32_t leaf, auto point_at, auto key_at) {
  const Range range = tree.nodes[leaf].range;
  const size_t stride = tree.stride();
  double* const columns = tree.columns.data();
  uint64_t* const keys = tree.keys.data();
  auto box = Box<D>::Empty(tree.dimensions);
  uint64_t min_key = UINT64_MAX;
  for (uint32_t position = range.begin; position < range.end; ++position) {
    const Point<D> point = point_at(position);
    const uint64_t key = key_at(position);
    for (size_t axis = 0; axis < point.size(); ++axis) {
      columns[axis * stride + position] = point[axis];
    }
    keys[position] = key;
    box.Include(point);
    min_key = std::min(min_key, key);
  }
  tree.SetBounds(leaf, box, min_key);
}

template <size_t D>
class Pruner {
 public:
  Pruner(const Tree& whole, std::span<const uint32_t> positions)
      : whole_(whole), positions_(positions) {}

  Tree Build() && {
    tree_.dimensions = whole_.dimensions;
    if (positions_.empty()) return std::move(tree_);
    tree_.nodes.push_back({.range = {0, static_cast<uint32_t>(positions_.size())}});
    Split(0, 0);
    tree_.AllocatePoints(positions_.size());
    tree_.boxes.resize(tree_.nodes.size() * 2 * tree_.dimensions);
    const size_t grain = tree_.size() > kObjectGrain ? kObjectGrain / leaf_size_ : leaves_.size();
    ParallelFor(leaves_.size(), grain, [&](size_t begin, size_t end) {
      const uint32_t* const from = positions_.data();
      const auto point_at = [columns = whole_.column(0), stride = whole_.stride(),
                             dimensions = whole_.dimensions, from](uint32_t position) {
        return MakePoint<D>(dimensions,
                            [&](size_t axis) { return columns[axis * stride + from[position]]; });
      };
      const auto key_at = [keys = whole_.keys.data(), from](uint32_t at) { return keys[from[at]]; };
      for (size_t i = begin; i < end; ++i) CopyLeaf<D>(tree_, leaves_[i], point_at, key_at);
    });
    tree_.ComputeInnerBounds();
    return std::move(tree_);
  }

 private:
  // The remaining points of one node of the whole tree, or of a few siblings that now fit in one
  // leaf. `source` is that node, or the first sibling.
  struct Part {
    Range range;
    uint32_t source;
  };
  using Parts = absl::InlinedVector<Part, 8>;

  // Halves the siblings as the builder did, so that siblings merged into one leaf are neighbors in
  // space.
  void AddParts(Range range, Range siblings, Parts& parts) const {
    if (range.size() == 0) return;
    if (siblings.size() == 1 || range.size() <= leaf_size_) {
      parts.push_back({.range = range, .source = siblings.begin});
      return;
    }
    const uint32_t sibling = siblings.begin + siblings.size() / 2;
    const auto middle = static_cast<uint32_t>(std::lower_bound(positions_.data() + range.begin,
                                                               positions_.data() + range.end,
                                                               whole_.nodes[sibling].range.begin) -
                                              positions_.data());
    AddParts({range.begin, middle}, {siblings.begin, sibling}, parts);
    AddParts({middle, range.end}, {sibling, siblings.end}, parts);
  }

  void Split(uint32_t node, uint32_t source) {
    const Range range = tree_.nodes[node].range;
    if (range.size() <= leaf_size_) {
      leaves_.push_back(node);
      tree_.leaves.push_back(range);
      return;
    }
    const Node& original = whole_.nodes[source];
    Parts parts;
    AddParts(range, {original.first_child, original.first_child + original.child_count}, parts);
    if (parts.size() == 1) return Split(node, parts[0].source);
    const auto first_child = static_cast<uint32_t>(tree_.nodes.size());
    tree_.nodes[node].first_child = first_child;
    tree_.nodes[node].child_count = static_cast<uint16_t>(parts.size());
    for (const Part& part : parts) tree_.nodes.push_back({.range = part.range});
    for (uint32_t i = 0; i < parts.size(); ++i) Split(first_child + i, parts[i].source);
  }

  const Tree& whole_;
  const std::span<const uint32_t> positions_;
  const size_t leaf_size_ = MaxLeafSizeFor(whole_.dimensions);
  Tree tree_;
  std::vector<uint32_t> leaves_;
};

}  // namespace

void SortPositions(std::span<uint32_t> positions, size_t tree_size) {
  constexpr size_t kWordBits = 64;
  // For so few positions, a comparison sort is faster than clearing and reading a bitmap of the
  // whole tree.
  if (positions.size() < tree_size / 4096) {
    std::ranges::sort(positions);
    return;
  }
  std::vector<uint64_t> words(tree_size / kWordBits + 1);
  for (const uint32_t at : positions) words[at / kWordBits] |= uint64_t{1} << at % kWordBits;
  uint32_t* next = positions.data();
  for (size_t word = 0; word < words.size(); ++word) {
    for (uint64_t bits = words[word]; bits != 0; bits &= bits - 1) {
      *next++ = static_cast<uint32_t>(word * kWordBits + std::countr_zero(bits));
    }
  }
}

Tree PrunedTree(const Tree& whole, std::span<const uint32_t> positions) {
  return WithDimensions(whole.dimensions,
                        [&](auto d) { return Pruner<d()>(whole, positions).Build(); });
}

Tree BuildLonLatTree(const Tree& tree, std::span<const double> points) {
  Tree lon_lat{.dimensions = 2, .nodes = tree.nodes, .leaves = tree.leaves};
  lon_lat.AllocatePoints(tree.size());
  lon_lat.boxes.resize(tree.nodes.size() * 4);
  const auto point_at = [from = points.data()](size_t at) {
    return Point<2>{from[2 * at], from[2 * at + 1]};
  };
  const auto key_at = [keys = tree.keys.data()](size_t at) { return keys[at]; };
  for (uint32_t node = 0; node < tree.nodes.size(); ++node) {
    if (tree.nodes[node].is_leaf()) CopyLeaf<2>(lon_lat, node, point_at, key_at);
  }
  lon_lat.ComputeInnerBounds();
  return lon_lat;
}

}  // namespace dunlin::internal
