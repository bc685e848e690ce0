#include "core/search/neighborhood.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dunlin::internal {
namespace {

// Leaves that touch a window are scanned whole. Gathering gives up if it would scan more than this
// many points for each candidate allowed, which no ordinary neighborhood does.
constexpr size_t kMaxScannedPerCandidate = 6;

template <size_t D>
bool LiesWithin(const Box<D>& box, const double* center, const Point<D>& half_extent) {
  for (size_t axis = 0; axis < D; ++axis) {
    const double reach = std::max(center[axis] - box.low[axis], box.high[axis] - center[axis]);
    if (reach > half_extent[axis]) return false;
  }
  return true;
}

}  // namespace

template <size_t D>
Neighborhood<D>::Neighborhood(const Tree& tree, size_t per_query, size_t capacity, WorkCounts& work)
    : tree_(tree),
      kernels_(KernelsFor(D)),
      per_query_(per_query),
      capacity_(capacity),
      work_(work) {
  // Room for the range that overflows the capacity or for the padding of
  // NearestKernels::bound_vectors, plus one spare vector.
  const size_t room =
      capacity + std::max({per_query, kMaxLeafSize, kMaxLanes * kMaxLanes}) + kMaxLanes;
  const size_t stride = (room / kMaxLanes + 1) * kMaxLanes;
  coordinates_.resize(2 * D * stride);
  indexes_.resize(2 * stride);
  std::iota(indexes_.data(), indexes_.data() + stride, 0);
  positions_.resize(stride);
  for (size_t axis = 0; axis < D; ++axis) {
    candidates_.columns.axes[axis] = &coordinates_[axis * stride];
    narrowed_.axes[axis] = &coordinates_[(D + axis) * stride];
  }
  candidates_.columns.indexes = indexes_.data();
  narrowed_.indexes = &indexes_[stride];
  // Unused lanes may load a record at any index that fits in a sort key.
  records_.resize(size_t{1} << IndexBitsFor(capacity));
  candidates_.positions = positions_.data();
  candidates_.records = records_.data();
}

template <size_t D>
bool Neighborhood<D>::Gather(const Box<D>& box, double radius, size_t most) {
  ++work_.windows;
  most = std::min(most, capacity_);
  const Point<D> center = box.Center();
  Point<D> half_extent;
  window_.scale = kWindowRadius / radius;
  window_.bounds.radius_squared = kWindowRadius * kRadiusSlack * kWindowRadius * kRadiusSlack;
  for (size_t axis = 0; axis < D; ++axis) {
    // The center is rounded, so the two halves may differ.
    half_extent[axis] = std::max(box.high[axis] - center[axis], center[axis] - box.low[axis]);
    window_.center[axis] = center[axis];
    window_.bounds.half_extent[axis] = static_cast<float>(half_extent[axis] * window_.scale);
  }
  squared_error_ = (8 * std::ranges::max(window_.bounds.half_extent) + 12) * 0x1p-24F;
  return FindRanges(half_extent, radius * kRadiusSlack, most) &&
         kernels_.gather_candidates(tree_, ranges_, window_, most, candidates_);
}

template <size_t D>
void Neighborhood<D>::NarrowTo(std::span<const std::array<float, D>> queries) {
  std::array<float, D> low = queries.front();
  std::array<float, D> high = low;
  for (const std::array<float, D>& query : queries) {
    for (size_t axis = 0; axis < D; ++axis) {
      low[axis] = std::min(low[axis], query[axis]);
      high[axis] = std::max(high[axis], query[axis]);
    }
  }
  RoundedBox bounds = window_.bounds;
  for (size_t axis = 0; axis < D; ++axis) {
    bounds.center[axis] = (high[axis] + low[axis]) / 2;
    bounds.half_extent[axis] = (high[axis] - low[axis]) / 2;
  }
  kernels_.narrow_candidates(candidates_.columns, bounds, narrowed_);
  work_.distances += candidates_.columns.count;
}

template <size_t D>
bool Neighborhood<D>::FindRanges(const Point<D>& half_extent, double radius, size_t most) {
  const auto in_reach = [&](uint32_t node) {
    const Box<D> box = tree_.BoxOf<D>(node);
    double squared = 0;
    for (size_t axis = 0; axis < D; ++axis) {
      const double offset =
          std::max(box.low[axis] - window_.center[axis], window_.center[axis] - box.high[axis]);
      const double gap = std::max(offset, half_extent[axis]) - half_extent[axis];
      squared += gap * gap;
    }
    return squared <= radius * radius;
  };

  // Whether a node inside the queries' box has too many points by itself. Its size proves that only
  // if no run of co-located points can be truncated to fit.
  const auto overflows = [&](uint32_t node) {
    return per_query_ > most && tree_.nodes[node].range.size() > most &&
           LiesWithin(tree_.BoxOf<D>(node), window_.center.data(), half_extent);
  };

  ranges_.clear();
  size_t scanned = 0;
  size_t queued = 1;
  queue_.resize(std::max<size_t>(queue_.size(), 1));
  queue_[0] = 0;
  for (size_t next = 0; next < queued; ++next) {
    const Node& node = tree_.nodes[queue_[next]];
    if (node.is_leaf() || node.is_colocated) {
      // Of co-located points, only the first `per_query_` can be in an answer. The others lose
      // every tie on key.
      const size_t size =
          node.is_colocated ? std::min<size_t>(node.range.size(), per_query_) : node.range.size();
      ranges_.push_back({node.range.begin, node.range.begin + static_cast<uint32_t>(size)});
      scanned += size;
    } else {
      if (overflows(queue_[next])) return false;
      work_.nodes_visited += node.child_count;
      if (queue_.size() < queued + node.child_count) queue_.resize(2 * (queued + node.child_count));
      for (uint32_t child = node.first_child; child < node.first_child + node.child_count;
           ++child) {
        queue_[queued] = child;
        queued += static_cast<size_t>(in_reach(child));
      }
    }
    // Every queued node holds at least one point. Counting the queue stops a walk that is too wide
    // before it reaches the leaves.
    if (scanned + (queued - next) > kMaxScannedPerCandidate * most) return false;
  }
  work_.distances += scanned;
  return true;
}

template class Neighborhood<2>;
template class Neighborhood<3>;

}  // namespace dunlin::internal
