#include "core/index/builder.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "base/parallel.h"
#include "core/index/morton.h"
#include "core/index/parallel_sort.h"

namespace dunlin::internal {
namespace {

// In points. Far enough ahead to hide the latency of main memory.
constexpr size_t kCopyPrefetchDistance = 40;

// Whether each key is one more than the previous key, as ids often are. Such keys can be computed
// instead of loaded.
bool AreConsecutive(std::span<const uint64_t> keys) {
  if (keys.empty() || keys.back() - keys.front() != keys.size() - 1) return keys.empty();
  std::atomic<uint64_t> differences = 0;
  ParallelFor(keys.size(), kObjectGrain, [&](size_t begin, size_t end) {
    uint64_t some = 0;
    for (size_t i = begin; i < end; ++i) some |= keys[i] - keys[0] - i;
    differences |= some;
  });
  return differences == 0;
}

// Sorts 64-bit entries, each a point's Morton code in the top bits and its index in the bottom
// ones. Co-located points therefore stay in key order.
template <size_t D>
class MortonBuilder {
 public:
  MortonBuilder(std::span<const double> points, std::span<const uint64_t> keys)
      : points_(points),
        keys_(AreConsecutive(keys) ? std::span<const uint64_t>() : keys),
        first_key_(keys.empty() ? 0 : keys.front()),
        size_(points.size() / D),
        index_bits_(std::max(static_cast<int>(std::bit_width(size_)), 64 - kMaxCodeBits)),
        levels_((64 - index_bits_) / kAxes),
        entries_(size_) {}

  BuiltTree Build() && {
    tree_.dimensions = D;
    if (size_ != 0) {
      tree_.nodes.push_back({.range = {0, static_cast<uint32_t>(size_)}});
      SplitAll();
      FillLeaves();
      tree_.ComputeInnerBounds();
    }
    return {.tree = std::move(tree_), .positions = std::move(positions_)};
  }

 private:
  static constexpr int kAxes = D;

  uint64_t IndexMask() const { return (uint64_t{1} << index_bits_) - 1; }

  Point<D> InputPoint(size_t index) const {
    Point<D> point;
    std::memcpy(point.data(), &points_[index * D], sizeof(point));
    return point;
  }

  // Cells that are still too full at a grid's deepest level get a new grid over their own box. A
  // far outlier, or a city on a globe, therefore costs only one more round of sorting.
  void SplitAll() {
    if (size_ <= kMaxLeafSize) {
      std::iota(entries_.begin(), entries_.end(), 0);
      return;
    }
    std::vector<uint32_t> overfull;
    SortByNewGrid(tree_.nodes[0], std::identity());
    Split(0, overfull);
    const auto index_at = [this](size_t position) { return entries_[position] & IndexMask(); };
    while (!overfull.empty()) {
      ParallelFor(overfull.size(), size_ > kObjectGrain ? 1 : overfull.size(),
                  [&](size_t begin, size_t end) {
                    for (size_t i = begin; i < end; ++i) {
                      SortByNewGrid(tree_.nodes[overfull[i]], index_at);
                    }
                  });
      for (const uint32_t node : std::exchange(overfull, {})) Split(node, overfull);
    }
  }

  Box<D> BoundsOf(Range range, auto index_at) const {
    auto bounds = Box<D>::Empty();
    absl::Mutex mutex;
    ParallelFor(range.size(), kObjectGrain, [&](size_t begin, size_t end) {
      auto part = Box<D>::Empty();
      for (size_t i = begin; i < end; ++i) part.Include(InputPoint(index_at(range.begin + i)));
      const absl::MutexLock lock(&mutex);
      bounds.Include(part);
    });
    return bounds;
  }

  // Sorts a node's points by their codes in a grid over their own box. `index_at(position)` is the
  // input index of the point that is now at that position.
  void SortByNewGrid(Node& node, auto index_at) {
    const Range range = node.range;
    const Box<D> bounds = BoundsOf(range, index_at);
    node.is_colocated = bounds.IsPoint();
    ParallelFor(range.size(), kObjectGrain, [&](size_t begin, size_t end) {
      const MortonGrid<D> grid(bounds, levels_);
      const int shift = 64 - levels_ * kAxes;
      const double* const points = points_.data();
      uint64_t* const entries = entries_.data();
      for (size_t position = range.begin + begin; position < range.begin + end; ++position) {
        const size_t index = index_at(position);
        entries[position] = grid.CodeOf(points + index * D) << shift | index;
      }
    });
    if (!node.is_colocated) {
      SortApproximately(std::span(entries_).subspan(range.begin, range.size()));
    }
  }

  // Builds the subtree of `node`. Nodes that need a finer grid are added to `overfull` and left
  // unsplit.
  void Split(uint32_t node, std::vector<uint32_t>& overfull) {
    const Range range = tree_.nodes[node].range;
    if (range.size() <= kMaxLeafSize) return;
    const auto first_child = static_cast<uint32_t>(tree_.nodes.size());
    if (tree_.nodes[node].is_colocated) {
      const uint32_t middle = range.begin + range.size() / 2;
      tree_.nodes.push_back({.range = {range.begin, middle}, .is_colocated = true});
      tree_.nodes.push_back({.range = {middle, range.end}, .is_colocated = true});
    } else {
      // Levels at which all points share a cell get no node.
      const int level = std::countl_zero(entries_[range.begin] ^ entries_[range.end - 1]) / kAxes;
      if (level >= levels_) {
        overfull.push_back(node);
        return;
      }
      AddChildren(range, 63 - level * kAxes, kAxes);
    }
    const auto end_child = static_cast<uint32_t>(tree_.nodes.size());
    tree_.nodes[node].first_child = first_child;
    tree_.nodes[node].child_count = static_cast<uint16_t>(end_child - first_child);
    for (uint32_t child = first_child; child < end_child; ++child) Split(child, overfull);
  }

  // Halves `range` on the code's `bit`, and on the bits of `axes - 1` more axes. A half that fits
  // in a leaf is not split again. That keeps leaves about half full, where splitting on every axis
  // would leave many tiny ones.
  void AddChildren(Range range, int bit, int axes) {
    if (range.size() == 0) return;
    if (axes == 0 || range.size() <= kMaxLeafSize) {
      tree_.nodes.push_back({.range = range});
      return;
    }
    const uint64_t* const entries = entries_.data();
    const auto middle = static_cast<uint32_t>(
        std::partition_point(entries + range.begin, entries + range.end,
                             [bit](uint64_t entry) { return (entry >> bit & 1) == 0; }) -
        entries);
    AddChildren({range.begin, middle}, bit - 1, axes - 1);
    AddChildren({middle, range.end}, bit - 1, axes - 1);
  }

  // Leaf nodes in position order.
  std::vector<uint32_t> LeafNodes() const {
    std::vector<uint32_t> leaves;
    std::vector<uint32_t> stack = {0};
    while (!stack.empty()) {
      const uint32_t index = stack.back();
      stack.pop_back();
      const Node& node = tree_.nodes[index];
      if (node.is_leaf()) leaves.push_back(index);
      for (uint32_t i = node.child_count; i > 0; --i) stack.push_back(node.first_child + i - 1);
    }
    return leaves;
  }

  void FillLeaves() {
    tree_.AllocatePoints(size_);
    tree_.boxes.resize(tree_.nodes.size() * 2 * D);
    positions_.resize(size_);
    const std::vector<uint32_t> leaves = LeafNodes();
    tree_.leaves.resize(leaves.size());
    const size_t grain = size_ > kObjectGrain ? kObjectGrain / kMaxLeafSize : leaves.size();
    ParallelFor(leaves.size(), grain, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) {
        tree_.leaves[i] = tree_.nodes[leaves[i]].range;
        FillLeaf(leaves[i]);
      }
    });
  }

  void FillLeaf(uint32_t leaf) {
    const Range range = tree_.nodes[leaf].range;
    // Copies, which the stores below cannot alias.
    const size_t stride = tree_.stride();
    const uint64_t index_mask = IndexMask();
    const uint64_t* const entries = entries_.data();
    const double* const points = points_.data();
    const uint64_t* const given_keys = keys_.empty() ? nullptr : keys_.data();
    const uint64_t first_key = first_key_;
    double* const columns = tree_.columns.data();
    uint64_t* const keys = tree_.keys.data();
    uint32_t* const positions = positions_.data();
    const uint64_t* const ahead = entries + std::min(kCopyPrefetchDistance, size_ - range.end);
    auto box = Box<D>::Empty();
    uint64_t min_key = UINT64_MAX;
    for (size_t position = range.begin; position < range.end; ++position) {
      const size_t later = ahead[position] & index_mask;
      __builtin_prefetch(&points[later * D], 0, 2);
      __builtin_prefetch(&positions[later], 1);
      if (given_keys != nullptr) __builtin_prefetch(&given_keys[later], 0, 2);

      const size_t index = entries[position] & index_mask;
      const Point<D> point = MakePoint<D>(D, [&](size_t axis) { return points[index * D + axis]; });
      const uint64_t key = given_keys == nullptr ? first_key + index : given_keys[index];
      for (size_t axis = 0; axis < D; ++axis) columns[axis * stride + position] = point[axis];
      keys[position] = key;
      positions[index] = static_cast<uint32_t>(position);
      box.Include(point);
      min_key = std::min(min_key, key);
    }
    tree_.SetBounds(leaf, box, min_key);
  }

  const std::span<const double> points_;
  // Empty if the keys are consecutive from `first_key_`.
  const std::span<const uint64_t> keys_;
  const uint64_t first_key_;
  const size_t size_;
  const int index_bits_;
  const int levels_;
  Buffer<uint64_t> entries_;
  Tree tree_;
  Buffer<uint32_t> positions_;
};

}  // namespace

BuiltTree BuildMortonTree(size_t dimensions, std::span<const double> points,
                          std::span<const uint64_t> keys) {
  return dimensions == 2 ? MortonBuilder<2>(points, keys).Build()
                         : MortonBuilder<3>(points, keys).Build();
}

}  // namespace dunlin::internal
