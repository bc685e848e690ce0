// The k-d tree builder. Each node is cut near the middle of its widest axis. On skewed points that
// gives squarer cells than a cut at the median, and a search in 16 dimensions visits a third as
// many leaves.
#include <tbb/parallel_invoke.h>

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include "base/parallel.h"
#include "core/index/builder.h"

namespace dunlin::internal {
namespace {

// The widest axis is estimated from this many of a node's points.
constexpr uint32_t kAxisSample = 64;
// Unless values tie, a cut leaves at least about 1 / kMinShare of the points on each side.
constexpr uint32_t kMinShare = 16;
// Below this depth, cuts halve their node regardless of ties. That bounds the depth of every
// recursion over the tree.
constexpr int kMaxFreeDepth = 128;
// In nodes up to this size, a cut is moved so that its low side fills whole leaves.
constexpr uint32_t kAlignedSize = 32 * kKdLeafSize;
// Even with many ties, a cut leaves at least this many points on each side.
constexpr uint32_t kMinSide = kKdLeafSize / 2;

uint32_t LeavesFor(uint32_t points) { return (points + kKdLeafSize - 1) / kKdLeafSize; }

// A value from a list, and its rank in the list.
struct Ranked {
  double value = 0;
  // How many values are less than `value`, and how many are less or equal.
  uint32_t below = 0;
  uint32_t through = 0;
};

// Quickselect that partitions without branching on the values. `scratch` must be twice as long as
// `values`.
Ranked ValueOfRank(std::span<const double> values, uint32_t rank, double* scratch) {
  // Only adversarial input takes this many rounds. std::nth_element then finds the exact pivot.
  constexpr int kMaxRounds = 64;
  double* spare = scratch + values.size();
  uint32_t before = 0;
  for (int round = 0;; ++round, std::swap(scratch, spare)) {
    const auto size = static_cast<uint32_t>(values.size());
    const auto [low, high] = std::minmax(values[size / 4], values[size / 2]);
    double pivot = std::clamp(values[size - 1 - size / 4], low, high);
    if (round == kMaxRounds) {
      std::ranges::copy(values, scratch);
      std::nth_element(scratch, scratch + rank - before, scratch + size);
      pivot = scratch[rank - before];
    }
    size_t less = 0;
    size_t not_greater = size;
    for (const double value : values) {
      scratch[less] = value;
      scratch[not_greater - 1] = value;
      less += static_cast<size_t>(value < pivot);
      not_greater -= static_cast<size_t>(value > pivot);
    }
    if (rank < before + less) {
      values = {scratch, less};
    } else if (rank >= before + not_greater) {
      values = {scratch + not_greater, size - not_greater};
      before += not_greater;
    } else {
      return {pivot, static_cast<uint32_t>(before + less),
              static_cast<uint32_t>(before + not_greater)};
    }
  }
}

class KdBuilder {
 public:
  KdBuilder(size_t dimensions, std::span<const double> points, std::span<const uint64_t> keys)
      : dimensions_(dimensions),
        size_(static_cast<uint32_t>(points.size() / dimensions)),
        points_(points),
        keys_(keys),
        order_(size_),
        spare_order_(size_),
        values_(size_),
        scratch_(size_t{2} * size_) {}

  BuiltTree Build() && {
    tree().dimensions = dimensions_;
    if (size_ == 0) return std::move(built_);
    std::iota(order_.begin(), order_.end(), 0);
    tree().AllocatePoints(size_);
    built_.positions.resize(size_);
    const std::unique_ptr<Cut> root = Divide({0, size_}, 0, /*is_colocated=*/false);
    tree().nodes.push_back({.range = {0, size_}});
    AddNodes(0, root.get());
    tree().boxes.resize(tree().nodes.size() * 2 * dimensions_);
    const size_t grain = size_ > kObjectGrain ? kObjectGrain / kKdLeafSize : leaves_.size();
    ParallelFor(leaves_.size(), grain, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) SetLeafBounds(leaves_[i]);
    });
    tree().ComputeInnerBounds();
    return std::move(built_);
  }

 private:
  // How an inner node is divided. A null pointer stands for a leaf.
  struct Cut {
    uint32_t middle = 0;
    std::unique_ptr<Cut> low;
    std::unique_ptr<Cut> high;
  };

  Tree& tree() { return built_.tree; }
  const double* PointOf(uint32_t position) const {
    return &points_[order_[position] * dimensions_];
  }

  // The bounding box of every `step`-th point of `range`.
  Box<kAnyDimensions> BoundsOf(Range range, uint32_t step) const {
    auto box = Box<kAnyDimensions>::Empty(dimensions_);
    for (uint32_t position = range.begin; position < range.end; position += step) {
      const double* const point = PointOf(position);
      for (size_t axis = 0; axis < dimensions_; ++axis) {
        // Copied to locals, since std::min of two references compiles to a branch.
        const double value = point[axis];
        const double low = box.low[axis];
        const double high = box.high[axis];
        box.low[axis] = std::min(low, value);
        box.high[axis] = std::max(high, value);
      }
    }
    return box;
  }

  std::unique_ptr<Cut> Divide(Range range, int depth, bool is_colocated) {
    if (range.size() <= kKdLeafSize) {
      CopyPoints(range);
      return nullptr;
    }
    auto cut = std::make_unique<Cut>();
    cut->middle = range.begin + LeavesFor(range.size()) / 2 * kKdLeafSize;
    if (!is_colocated) {
      Box<kAnyDimensions> box = BoundsOf(range, range.size() / kAxisSample);
      if (box.IsPoint()) box = BoundsOf(range, 1);
      is_colocated = box.IsPoint();
      if (!is_colocated) {
        const size_t axis = box.WidestAxis();
        Gather(range, axis);
        uint32_t count = cut->middle - range.begin;
        const Ranked at = depth < kMaxFreeDepth ? ChooseCut(range, box.Center()[axis], count)
                                                : ValueAt(range, count);
        Partition(range, at, count);
        cut->middle = range.begin + count;
      }
    }
    const auto low = [&] {
      cut->low = Divide({range.begin, cut->middle}, depth + 1, is_colocated);
    };
    const auto high = [&] {
      cut->high = Divide({cut->middle, range.end}, depth + 1, is_colocated);
    };
    if (range.size() > kObjectGrain) {
      tbb::parallel_invoke(low, high);
    } else {
      low();
      high();
    }
    return cut;
  }

  void Gather(Range range, size_t axis) {
    ParallelFor(range.size(), kObjectGrain, [&](size_t begin, size_t end) {
      const double* const column = points_.data() + axis;
      for (size_t at = range.begin + begin; at < range.begin + end; ++at) {
        values_[at] = column[order_[at] * dimensions_];
      }
    });
  }

  std::span<const double> ValuesOf(Range range) const {
    return {&values_[range.begin], range.size()};
  }
  Ranked ValueAt(Range range, uint32_t rank) {
    return ValueOfRank(ValuesOf(range), rank, &scratch_[size_t{2} * range.begin]);
  }

  // Returns the value at which to cut near `middle`, and sets `count` to the number of points
  // before the cut.
  Ranked ChooseCut(Range range, double middle, uint32_t& count) {
    count =
        std::ranges::count_if(ValuesOf(range), [middle](double value) { return value < middle; });
    const uint32_t leaves = LeavesFor(range.size());
    const uint32_t fewest = std::max(leaves / kMinShare, 1U);
    const uint32_t nearest = (count + kKdLeafSize / 2) / kKdLeafSize;
    const uint32_t wanted = std::clamp(nearest, fewest, leaves - fewest) * kKdLeafSize;
    if (range.size() > kAlignedSize && wanted == nearest * kKdLeafSize) {
      return {middle, count, count};
    }

    const Ranked cut = ValueAt(range, wanted);
    // Equal values stay on one side. Otherwise co-located points in a dense region would be spread
    // over many leaves, and every search near them would visit all those leaves.
    const bool cuts_after = cut.below == 0 || (cut.through != range.size() &&
                                               cut.through - wanted < wanted - cut.below);
    count = cuts_after ? cut.through : cut.below;
    if (count != wanted) count = std::clamp(count, kMinSide, range.size() - kMinSide);
    return count < cut.below || count > cut.through ? ValueAt(range, count) : cut;
  }

  // Moves the `count` lowest points to the front, and keeps the order on both sides.
  void Partition(Range range, Ranked cut, uint32_t count) {
    const std::span<const double> values = ValuesOf(range);
    uint32_t* const order = &order_[range.begin];
    uint32_t* const highs = &spare_order_[range.begin];
    size_t low_count = 0;
    uint32_t ties_left = count - cut.below;
    for (size_t i = 0; i < values.size(); ++i) {
      auto is_low = static_cast<size_t>(values[i] < cut.value);
      if (ties_left > 0 && values[i] == cut.value) {
        is_low = 1;
        --ties_left;
      }
      const uint32_t index = order[i];
      highs[i - low_count] = index;
      order[low_count] = index;
      low_count += is_low;
    }
    std::copy_n(highs, range.size() - count, order + count);
  }

  void AddNodes(uint32_t node, const Cut* cut) {
    std::vector<Node>& nodes = tree().nodes;
    const Range range = nodes[node].range;
    if (cut == nullptr) {
      leaves_.push_back(node);
      tree().leaves.push_back(range);
      return;
    }
    const auto first = static_cast<uint32_t>(nodes.size());
    nodes[node].first_child = first;
    nodes[node].child_count = 2;
    nodes.push_back({.range = {range.begin, cut->middle}});
    nodes.push_back({.range = {cut->middle, range.end}});
    AddNodes(first, cut->low.get());
    AddNodes(first + 1, cut->high.get());
  }

  // Copies a leaf's points to the tree while they are still in the cache.
  void CopyPoints(Range leaf) {
    double* const columns = tree().columns.data();
    const size_t stride = tree().stride();
    for (size_t axis = 0; axis < dimensions_; ++axis) {
      for (uint32_t at = leaf.begin; at < leaf.end; ++at) {
        columns[axis * stride + at] = PointOf(at)[axis];
      }
    }
    for (uint32_t at = leaf.begin; at < leaf.end; ++at) {
      tree().keys[at] = keys_.empty() ? order_[at] : keys_[order_[at]];
      built_.positions[order_[at]] = at;
    }
  }

  void SetLeafBounds(uint32_t leaf) {
    const Range range = tree().nodes[leaf].range;
    auto box = Box<kAnyDimensions>::Empty(dimensions_);
    for (size_t axis = 0; axis < dimensions_; ++axis) {
      double low = box.low[axis];
      double high = box.high[axis];
      for (const double value : std::span(tree().column(axis) + range.begin, range.size())) {
        low = std::min(low, value);
        high = std::max(high, value);
      }
      box.low[axis] = low;
      box.high[axis] = high;
    }
    tree().SetBounds(leaf, box,
                     std::ranges::min(std::span(tree().keys).subspan(range.begin, range.size())));
  }

  const size_t dimensions_;
  const uint32_t size_;
  const std::span<const double> points_;
  const std::span<const uint64_t> keys_;
  // The input index of the point at each position. The next three buffers are scratch space, of
  // which each node uses only the part for its own range.
  Buffer<uint32_t> order_;
  Buffer<uint32_t> spare_order_;
  Buffer<double> values_;
  Buffer<double> scratch_;
  std::vector<uint32_t> leaves_;
  BuiltTree built_;
};

}  // namespace

BuiltTree BuildKdTree(size_t dimensions, std::span<const double> points,
                      std::span<const uint64_t> keys) {
  return KdBuilder(dimensions, points, keys).Build();
}

}  // namespace dunlin::internal
