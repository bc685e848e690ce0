#include "core/search/nearest/direct_search.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

#include "core/search/high_dim_scans.h"

namespace dunlin::internal {

template <size_t D>
DirectSearch<D>::DirectSearch(const Tree& tree, size_t count, double squared_limit,
                              WorkCounts& work)
    : tree_(&tree), count_(count), squared_limit_(squared_limit), work_(work) {}

template <size_t D>
std::span<const Neighbor> DirectSearch<D>::Find(const Point<D>& center) {
  return HasResultFor(center) ? std::span<const Neighbor>(found_) : Search(center, nullptr);
}

template <size_t D>
std::span<const Neighbor> DirectSearch<D>::FindAmong(const Tree& tree, const Point<D>& center,
                                                     double squared_limit, Admit admit) {
  tree_ = &tree;
  squared_limit_ = squared_limit;
  return Search(center, &admit);
}

template <size_t D>
std::span<const Neighbor> DirectSearch<D>::Search(const Point<D>& center, const Admit* admit) {
  ++work_.direct_searches;
  center_ = center;
  worst_ = {.squared = std::nextafter(squared_limit_, std::numeric_limits<double>::infinity())};
  found_.clear();
  found_.reserve(count_ + kMaxLeafSize);
  frontier_.assign(1, Neighbor{});
  while (!frontier_.empty() && frontier_.front() < worst_) {
    std::ranges::pop_heap(frontier_, std::greater());
    const Node& node = tree_->nodes[frontier_.back().index];
    frontier_.pop_back();
    if (node.is_leaf()) {
      Scan(node.range, admit);
    } else {
      Expand(node);
    }
  }
  std::ranges::sort(found_, std::less());
  found_.resize(std::min(found_.size(), count_));
  return found_;
}

template <size_t D>
void DirectSearch<D>::Expand(const Node& node) {
  work_.nodes_visited += node.child_count;
  for (uint32_t child = node.first_child; child < node.first_child + node.child_count; ++child) {
    const Neighbor bound{.squared = tree_->BoxOf<D>(child).SquaredDistanceTo(*center_),
                         .key = tree_->nodes[child].min_key,
                         .index = child};
    if (bound < worst_) {
      frontier_.push_back(bound);
      std::ranges::push_heap(frontier_, std::greater());
    }
  }
}

template <size_t D>
std::span<uint32_t> DirectSearch<D>::Narrow(const Admit& admit, std::span<uint32_t> positions) {
  const std::optional<size_t> admitted = positions.empty() ? 0 : admit.narrow(positions);
  if (!admitted) frontier_.clear();
  return positions.first(admitted.value_or(0));
}

template <size_t D>
void DirectSearch<D>::Scan(Range range, const Admit* admit) {
  // Below this share of a leaf, measuring points one by one reads less memory than the kernel does.
  constexpr size_t kPointsPerFew = 8;
  work_.distances += range.size();
  const size_t before = found_.size();
  std::array<double, kMaxLeafSize + kMaxLanes> squares;
  const auto measure_all = [&] {
    ScanKernelsFor<D>().square_distances(PointColumns::Of(*tree_), range, *center_, squares.data());
  };
  std::array<uint32_t, kMaxLeafSize> positions;
  std::span<uint32_t> candidates(positions.data(), range.size());
  if (admit != nullptr && admit->is_selective) {
    std::iota(candidates.begin(), candidates.end(), range.begin);
    candidates = Narrow(*admit, candidates);
    if (candidates.size() * kPointsPerFew >= range.size()) {
      measure_all();
    } else {
      for (const uint32_t at : candidates) {
        squares[at - range.begin] = SquaredDistance(tree_->PointAt<D>(at), *center_);
      }
    }
  } else {
    measure_all();
    size_t near = 0;
    for (uint32_t i = 0; i < range.size(); ++i) {
      positions[near] = range.begin + i;
      near += static_cast<size_t>(squares[i] <= worst_.squared);
    }
    candidates = admit ? Narrow(*admit, candidates.first(near)) : candidates.first(near);
  }
  for (const uint32_t position : candidates) {
    if (squares[position - range.begin] > worst_.squared) continue;
    const Neighbor neighbor{.squared = squares[position - range.begin],
                            .key = tree_->keys[position],
                            .index = position};
    if (neighbor < worst_) found_.push_back(neighbor);
  }
  // Selection takes time in proportion to count_. So once the first bound is known, it runs again
  // only after count_ / 4 more points have been found.
  const size_t enough = before < count_ ? count_ : count_ + count_ / 4 + 1;
  if (found_.size() < enough) return;
  const auto last = found_.begin() + static_cast<ptrdiff_t>(count_ - 1);
  std::nth_element(found_.begin(), last, found_.end());
  found_.resize(count_);
  worst_ = found_.back();
}

template class DirectSearch<2>;
template class DirectSearch<3>;
template class DirectSearch<kAnyDimensions>;

}  // namespace dunlin::internal
