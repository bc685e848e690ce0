#include "core/search/query_batch.h"

#include <algorithm>
#include <bit>

namespace dunlin::internal {

template <size_t D>
QueryBatch<D>::QueryBatch(const NearestTask& task, const Neighborhood<D>& neighborhood,
                          size_t max_keys, size_t max_candidates, RowFinisher<D>& finisher,
                          WorkCounts& work)
    : task_(task),
      neighborhood_(neighborhood),
      kernels_(KernelsFor(D)),
      finisher_(finisher),
      work_(work) {
  // An odd number of cache lines, so that the rows do not compete for the same cache sets.
  batch_.row_stride = ((max_keys / kMaxLanes + 1) | 1) * kMaxLanes;
  // A filter pass that lets too many through overruns its row into those not yet in use.
  rows_.resize(kernels_.lanes * batch_.row_stride + max_candidates + kMaxLanes);
  columns_.resize(kernels_.lanes * batch_.row_stride);
  batch_.rows = rows_.data();
  batch_.columns = columns_.data();
  batch_.needed = task.k_with_self();
}

template <size_t D>
void QueryBatch<D>::Add(uint32_t query, size_t count, float biased_limit, bool complete) {
  const size_t lane = batch_.size++;
  queries_[lane] = query;
  complete_[lane] = complete;
  batch_.counts[lane] = static_cast<uint32_t>(count);
  // The pad stands for every point that did not pass, so a cut too near to it is a close call.
  batch_.pads[lane] = std::bit_cast<uint32_t>(biased_limit) << kMantissaShift |
                      neighborhood_.candidates().index_mask;
  if (batch_.size == kernels_.lanes) Flush();
}

template <size_t D>
void QueryBatch<D>::Flush() {
  if (batch_.size == 0) return;
  const Candidates& candidates = neighborhood_.candidates();
  // Each of two keys may be off by the error, and by the bits that its index displaced.
  batch_.margin = 2 * (static_cast<uint32_t>(neighborhood_.squared_error() * 0x1p32F) + 1 +
                       candidates.index_mask);
  const uint32_t close_calls = kernels_.sort_keys(batch_);
  for (size_t lane = 0; lane < batch_.size; ++lane) {
    if ((close_calls >> lane & 1) != 0) {
      SettleTies(lane);
      continue;
    }
    // With no close call only one point is at distance 0, so a query's own object comes first.
    const size_t stride = kernels_.lanes;
    const uint32_t* const keys = &columns_[(batch_.needed - task_.k) * stride + lane];
    finisher_.FromAnswer(
        queries_[lane], task_.k,
        [keys, stride, positions = candidates.positions, mask = candidates.index_mask](
            size_t rank) { return positions[keys[rank * stride] & mask]; });
  }
  batch_.size = 0;
}

template <size_t D>
void QueryBatch<D>::SettleTies(size_t lane) {
  ++work_.close_calls;
  const auto key_at = [&](size_t rank) -> uint64_t {
    return columns_[rank * kernels_.lanes + lane];
  };
  const uint32_t query = queries_[lane];
  const size_t count = batch_.counts[lane];

  // Take every candidate that could be among the nearest.
  size_t taken = std::min(count, task_.k_with_self());
  if (taken == task_.k_with_self()) {
    const uint64_t cut = key_at(taken - 1) + batch_.margin;
    if (cut >= batch_.pads[lane] && !complete_[lane]) {
      finisher_.ByDirectSearch(query);
      return;
    }
    while (taken < count && key_at(taken) <= cut) ++taken;
  }
  const Candidates& candidates = neighborhood_.candidates();
  settled_.resize(taken);
  for (size_t rank = 0; rank < taken; ++rank) {
    settled_[rank].index = candidates.positions[key_at(rank) & candidates.index_mask];
  }

  // Only within a run of keys that are each within the margin of the next is the order in doubt.
  const Tree& tree = task_.objects->tree();
  const Point<D> center = task_.centers->PointAt<D>(query);
  for (size_t first = 0, end = 0; first < taken; first = end) {
    for (end = first + 1; end < taken && key_at(end) - key_at(end - 1) <= batch_.margin;) ++end;
    if (end - first == 1) continue;
    const std::span run = std::span(settled_).subspan(first, end - first);
    for (Neighbor& neighbor : run) {
      neighbor.squared = SquaredDistance(tree.PointAt<D>(neighbor.index), center);
      neighbor.key = tree.keys[neighbor.index];
    }
    work_.distances += run.size();
    std::sort(run.begin(), run.end());
  }
  finisher_.FromNearest(query, settled_);
}

template class QueryBatch<2>;
template class QueryBatch<3>;

}  // namespace dunlin::internal
