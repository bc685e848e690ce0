#include "core/search/nearest/direct_search.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>

#include "core/search/high_dim_scans.h"

namespace dunlin::internal {

template <size_t D>
DirectSearch<D>::DirectSearch(const Tree& tree, size_t count, double squared_limit,
                              WorkCounts& work)
    : tree_(tree), count_(count), squared_limit_(squared_limit), work_(work) {}

template <size_t D>
std::span<const Neighbor> DirectSearch<D>::Find(const Point<D>& center) {
  if (center_ == center) return found_;
  ++work_.direct_searches;
  center_ = center;
  worst_ = {.squared = std::nextafter(squared_limit_, std::numeric_limits<double>::infinity())};
  found_.clear();
  frontier_.assign(1, Neighbor{});
  while (!frontier_.empty() && frontier_.front() < worst_) {
    std::ranges::pop_heap(frontier_, std::greater());
    const Node& node = tree_.nodes[frontier_.back().index];
    frontier_.pop_back();
    if (node.is_leaf()) {
      Scan(node.range);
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
    const Neighbor bound{.squared = tree_.BoxOf<D>(child).SquaredDistanceTo(*center_),
                         .key = tree_.nodes[child].min_key,
                         .index = child};
    if (bound < worst_) {
      frontier_.push_back(bound);
      std::ranges::push_heap(frontier_, std::greater());
    }
  }
}

template <size_t D>
void DirectSearch<D>::Scan(Range range) {
  work_.distances += range.size();
  const size_t before = found_.size();
  std::array<double, kMaxLeafSize + kMaxLanes> squares;
  ScanKernelsFor<D>().square_distances(PointColumns::Of(tree_), range, *center_, squares.data());
  for (uint32_t position = range.begin; position < range.end; ++position) {
    const double squared = squares[position - range.begin];
    if (squared > worst_.squared) continue;
    const Neighbor neighbor{.squared = squared, .key = tree_.keys[position], .index = position};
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
