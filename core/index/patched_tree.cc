#include "core/index/patched_tree.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "base/parallel.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMovesPerTask = 1024;
constexpr size_t kPatchedLeavesPerTask = 128;
// A moved point is inserted next to the nearest of every kInsertionStep-th point of its new leaf.
// Order within a leaf matters because consecutive queries share work.
constexpr uint32_t kInsertionStep = 8;
// Patching fails if the summed side lengths of the leaves' boxes grow by more than this factor. One
// far outlier is enough for that.
constexpr double kMaxBoxGrowth = 1.1;

template <size_t D>
class Patcher {
 public:
  Patcher(const Tree& old, std::span<const double> lon_lats, const Moves& moves)
      : old_(old), old_lon_lats_(lon_lats), moves_(moves) {}

  std::optional<PatchedTree> Patch() && {
    RouteMoves();
    if (!CountPoints()) return std::nullopt;
    tree_.dimensions = D;
    tree_.nodes.reserve(old_.nodes.size() + old_.nodes.size() / 8);
    tree_.nodes.push_back({.range = {0, sizes_[0]}});
    LayOut(0, 0);
    tree_.AllocatePoints(old_.size());
    tree_.boxes.resize(tree_.nodes.size() * 2 * D);
    lon_lats_.resize(old_lon_lats_.size());
    new_positions_.resize(old_.size());
    const bool is_large = old_.size() > kObjectGrain;
    ParallelFor(refills_.size(), is_large ? kPatchedLeavesPerTask : refills_.size(),
                [&](size_t begin, size_t end) {
                  for (size_t i = begin; i < end; ++i) {
                    if (i + 2 < end) Prefetch(old_.nodes[refills_[i + 2].old_leaf].range);
                    Refill(refills_[i]);
                  }
                });
    tree_.ComputeInnerBounds();
    if (!PilesAreInKeyOrder() || SumOfLeafSides(tree_) > kMaxBoxGrowth * SumOfLeafSides(old_)) {
      return std::nullopt;
    }
    return PatchedTree{std::move(tree_), std::move(new_positions_), std::move(lon_lats_)};
  }

 private:
  struct Move {
    uint32_t to_leaf;
    uint64_t key;
  };
  // An old leaf, and the node that takes its place: a leaf, or the parent of two.
  struct Replacement {
    uint32_t old_leaf;
    uint32_t node;
  };

  Point<D> PointOf(size_t move) const {
    return MakePoint<D>(D, [&](size_t axis) { return moves_.points[move * D + axis]; });
  }

  uint32_t NearestLeaf(const Point<D>& point) const {
    uint32_t index = 0;
    while (!old_.nodes[index].is_leaf()) index = NearestChild<D>(old_, old_.nodes[index], point);
    return index;
  }

  void RouteMoves() {
    routed_.resize(moves_.positions.size());
    ParallelFor(routed_.size(), old_.size() > kObjectGrain ? kMovesPerTask : routed_.size(),
                [&](size_t begin, size_t end) {
                  // A separate loop from the tree descents, so that the cache misses overlap.
                  for (size_t i = begin; i < end; ++i) {
                    routed_[i].key = old_.keys[moves_.positions[i]];
                  }
                  for (size_t i = begin; i < end; ++i) routed_[i].to_leaf = NearestLeaf(PointOf(i));
                });
    has_moved_.resize(old_.size() / 64 + 1);
    first_arrival_.resize(old_.nodes.size() + 1);
    for (const uint32_t from : moves_.positions) has_moved_[from / 64] |= uint64_t{1} << from % 64;
    for (const Move& move : routed_) ++first_arrival_[move.to_leaf];
    std::inclusive_scan(first_arrival_.begin(), first_arrival_.end(), first_arrival_.begin());
    arrivals_.resize(routed_.size());
    for (uint32_t i = 0; i < routed_.size(); ++i) {
      arrivals_[--first_arrival_[routed_[i].to_leaf]] = i;
    }
  }

  // The first old position in [from, end) whose point has moved, or `end`.
  uint32_t NextMoved(uint32_t from, uint32_t end) const {
    for (; from < end; from = (from | 63) + 1) {
      const uint64_t bits = has_moved_[from / 64] >> from % 64;
      if (bits != 0) return std::min(from + static_cast<uint32_t>(std::countr_zero(bits)), end);
    }
    return end;
  }

  // Computes `sizes_`. Returns false if a leaf would grow too large to be split into two.
  bool CountPoints() {
    sizes_.resize(old_.nodes.size());
    for (size_t index = sizes_.size(); index-- > 0;) {
      const Node& node = old_.nodes[index];
      uint32_t& size = sizes_[index];
      for (uint32_t i = 0; i < node.child_count; ++i) size += sizes_[node.first_child + i];
      if (!node.is_leaf()) continue;
      size = node.range.size() + first_arrival_[index + 1] - first_arrival_[index];
      const uint32_t end = node.range.end;
      for (uint32_t at = node.range.begin; (at = NextMoved(at, end)) != end; ++at) --size;
      if (size > 2 * kMaxLeafSize) return false;
    }
    return true;
  }

  // Gives `node`, whose range is set, the subtree of the old node `source`.
  void LayOut(uint32_t node, uint32_t source) {
    const Range range = tree_.nodes[node].range;
    const Node& original = old_.nodes[source];
    absl::InlinedVector<uint32_t, 8> kept;
    for (uint32_t i = 0; i < original.child_count; ++i) {
      if (sizes_[original.first_child + i] != 0) kept.push_back(original.first_child + i);
    }
    if (kept.size() == 1) return LayOut(node, kept[0]);
    const auto first_child = static_cast<uint32_t>(tree_.nodes.size());
    if (original.is_leaf()) {
      refills_.push_back({.old_leaf = source, .node = node});
      if (range.size() <= kMaxLeafSize) {
        tree_.leaves.push_back(range);
        return;
      }
      const uint32_t middle = range.begin + range.size() / 2;
      for (const Range half : {Range{range.begin, middle}, Range{middle, range.end}}) {
        tree_.nodes.push_back({.range = half});
        tree_.leaves.push_back(half);
      }
    }
    for (uint32_t begin = range.begin; const uint32_t child : kept) {
      tree_.nodes.push_back({.range = {begin, begin + sizes_[child]}});
      begin += sizes_[child];
    }
    tree_.nodes[node].first_child = first_child;
    tree_.nodes[node].child_count = static_cast<uint16_t>(tree_.nodes.size() - first_child);
    for (uint32_t i = 0; i < kept.size(); ++i) LayOut(first_child + i, kept[i]);
  }

  uint32_t InsertionPoint(Range leaf, const Point<D>& point) const {
    uint32_t place = leaf.begin;
    double least = std::numeric_limits<double>::infinity();
    for (uint32_t at = leaf.begin; at < leaf.end; at += kInsertionStep) {
      const double squared = SquaredDistance(old_.PointAt<D>(at), point);
      place = squared < least ? at : place;
      least = std::min(squared, least);
    }
    return place;
  }

  // Copies the unmoved points in `from` to the new tree at `to`, and returns the position after
  // them.
  uint32_t CopyRun(Range from, uint32_t to) {
    if (from.size() == 0) return to;
    for (size_t axis = 0; axis < D; ++axis) {
      std::memcpy(&tree_.columns[axis * tree_.stride() + to], old_.column(axis) + from.begin,
                  from.size() * sizeof(double));
    }
    std::memcpy(&tree_.keys[to], &old_.keys[from.begin], from.size() * sizeof(uint64_t));
    if (!lon_lats_.empty()) {
      std::memcpy(&lon_lats_[size_t{2} * to], &old_lon_lats_[size_t{2} * from.begin],
                  2 * sizeof(double) * from.size());
    }
    std::iota(new_positions_.data() + from.begin, new_positions_.data() + from.end, to);
    return to + from.size();
  }

  void Put(uint32_t move, uint32_t to) {
    for (size_t axis = 0; axis < D; ++axis) {
      tree_.columns[axis * tree_.stride() + to] = moves_.points[move * D + axis];
    }
    tree_.keys[to] = routed_[move].key;
    if (!lon_lats_.empty()) {
      std::copy_n(&moves_.labels[size_t{2} * move], 2, &lon_lats_[size_t{2} * to]);
    }
    new_positions_[moves_.positions[move]] = to;
  }

  // Whether the leaf's box or least key may have depended on the point at this position.
  bool IsOnEdge(uint32_t leaf, const Box<D>& box, uint32_t position) const {
    bool is_on_edge = old_.keys[position] == old_.nodes[leaf].min_key;
    for (size_t axis = 0; axis < D; ++axis) {
      const double value = old_.column(axis)[position];
      is_on_edge |= value == box.low[axis] || value == box.high[axis];
    }
    return is_on_edge;
  }

  // Finding insertion points jumps around in a leaf, which the CPU's own prefetcher does not
  // follow.
  [[gnu::always_inline]] void Prefetch(Range leaf) const {
    for (uint32_t at = leaf.begin; at < leaf.end; at += 8) {
      for (size_t axis = 0; axis < D; ++axis) __builtin_prefetch(old_.column(axis) + at);
      __builtin_prefetch(&old_.keys[at]);
    }
  }

  void Refill(Replacement replacement) {
    const auto [leaf, node] = replacement;
    const Range from = old_.nodes[leaf].range;
    const Box<D> old_box = old_.BoxOf<D>(leaf);
    Box<D> box = old_box;
    uint64_t min_key = old_.nodes[leaf].min_key;
    // For each arriving point, the old position before which it goes, and the index of its move.
    absl::InlinedVector<std::pair<uint32_t, uint32_t>, 16> placed;
    for (uint32_t i = first_arrival_[leaf]; i < first_arrival_[leaf + 1]; ++i) {
      const Point<D> point = PointOf(arrivals_[i]);
      placed.emplace_back(InsertionPoint(from, point), arrivals_[i]);
      box.Include(point);
      min_key = std::min(min_key, routed_[arrivals_[i]].key);
    }
    std::ranges::sort(placed);

    bool may_shrink = false;
    uint32_t next = from.begin;
    uint32_t to = tree_.nodes[node].range.begin;
    const auto copy_up_to = [&](uint32_t end) {
      while (next < end) {
        const uint32_t gone = NextMoved(next, end);
        to = CopyRun({next, gone}, to);
        may_shrink |= gone != end && IsOnEdge(leaf, old_box, gone);
        next = std::min(gone + 1, end);
      }
    };
    for (const auto& [place, move] : placed) {
      copy_up_to(place);
      Put(move, to++);
    }
    copy_up_to(from.end);

    const Node& made = tree_.nodes[node];
    for (uint32_t i = 0; i < made.child_count; ++i) RecomputeBounds(made.first_child + i);
    if (!made.is_leaf()) return;
    may_shrink ? RecomputeBounds(node) : tree_.SetBounds(node, box, min_key);
  }

  void RecomputeBounds(uint32_t leaf) {
    const Range range = tree_.nodes[leaf].range;
    auto box = Box<D>::Empty();
    uint64_t min_key = UINT64_MAX;
    for (uint32_t position = range.begin; position < range.end; ++position) {
      box.Include(tree_.PointAt<D>(position));
      min_key = std::min(min_key, tree_.keys[position]);
    }
    tree_.SetBounds(leaf, box, min_key);
  }

  bool PilesAreInKeyOrder() const {
    const uint64_t* const keys = tree_.keys.data();
    return std::ranges::all_of(tree_.nodes, [&](const Node& node) {
      if (!node.is_colocated) return true;
      if (node.is_leaf()) return std::is_sorted(keys + node.range.begin, keys + node.range.end);
      return std::ranges::all_of(
          std::span(tree_.nodes).subspan(node.first_child + 1, node.child_count - 1),
          [&](const Node& child) { return keys[child.range.begin - 1] < keys[child.range.begin]; });
    });
  }

  static double SumOfLeafSides(const Tree& tree) {
    double sum = 0;
    for (size_t node = 0; node < tree.nodes.size(); ++node) {
      if (!tree.nodes[node].is_leaf()) continue;
      for (size_t axis = 0; axis < D; ++axis) sum += tree.BoxOf<D>(node).Extent(axis);
    }
    return sum;
  }

  const Tree& old_;
  const std::span<const double> old_lon_lats_;
  const Moves& moves_;

  std::vector<Move> routed_;
  // A bit for each old position, set if the point there has moved.
  std::vector<uint64_t> has_moved_;
  // The indexes of the moves, grouped by the old leaf that they go to, and the start of each node's
  // group.
  std::vector<uint32_t> arrivals_;
  std::vector<uint32_t> first_arrival_;
  // The number of points under each old node after the moves.
  std::vector<uint32_t> sizes_;
  std::vector<Replacement> refills_;
  // The new position for each old position.
  Buffer<uint32_t> new_positions_;
  Tree tree_;
  Buffer<double> lon_lats_;
};

}  // namespace

std::optional<PatchedTree> PatchTree(const Tree& tree, std::span<const double> lon_lats,
                                     const Moves& moves) {
  return tree.dimensions == 2 ? Patcher<2>(tree, lon_lats, moves).Patch()
                              : Patcher<3>(tree, lon_lats, moves).Patch();
}

}  // namespace dunlin::internal
