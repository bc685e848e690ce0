#include "core/search/query_batch.h"

#include <algorithm>
#include <functional>
#include <utility>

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
  offsets_.assign(kernels_.lanes * (batch_.needed + kMaxLanes), 0);
  batch_.offsets = offsets_.data();
}

template <size_t D>
void QueryBatch<D>::Flush() {
  if (batch_.size == 0) return;
  // Each of two keys may be off by the error, and by the bits that its index displaced.
  batch_.margin = 2 * (static_cast<uint32_t>(neighborhood_.squared_error() * 0x1p32F) + 1 +
                       neighborhood_.index_mask());
  batch_.index_mask = neighborhood_.index_mask();
  const CloseCalls close = kernels_.sort_keys(batch_);
  const size_t size = std::exchange(batch_.size, 0);
  for (size_t lane = 0; lane < size; ++lane) {
    std::ranges::copy(task_.centers->PointAt<D>(queries_[lane]), centers_[lane].begin());
  }

  // With no close call only one point is at distance 0, so a query's own object comes first.
  const size_t k = task_.k;
  const size_t own = batch_.needed - k;
  // Rows are measured in runs, which keeps the square-root unit busy. A run ends with a row that
  // may have to be redone.
  const uint32_t run_ends = close.inside | close.at_cut >> 1 | 1U << (size - 1);
  Rows& rows = finisher_.rows();
  for (size_t lane = 0; lane < size;) {
    if ((close.at_cut >> lane & 1) != 0) {
      SettleTies(lane++);
      continue;
    }
    const size_t run = std::countr_zero(run_ends >> lane) + 1;
    kernels_.measure_rows({.records = neighborhood_.candidates().records,
                           .offsets = &offsets_[own * kernels_.lanes + lane],
                           .length = k,
                           .centers = std::span(centers_).subspan(lane, run)},
                          rows.next_keys(), rows.next_distances());
    for (const size_t end = lane + run; lane < end; ++lane) {
      if ((close.inside >> lane & 1) != 0 && !ConfirmOrder(lane)) {
        SettleTies(lane);
      } else {
        rows.Append(queries_[lane], k);
      }
    }
  }
}

template <size_t D>
bool QueryBatch<D>::ConfirmOrder(size_t lane) const {
  if (batch_.needed != task_.k && PositionAt(lane, 0) != task_.SelfOf(queries_[lane])) return false;
  // Distances that rise strictly have squares that do, and leave no tie to break.
  const std::span<const double> row(finisher_.rows().next_distances(), task_.k);
  return std::ranges::adjacent_find(row, std::greater_equal()) == row.end();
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
    settled_[rank].index = candidates.positions[key_at(rank) & neighborhood_.index_mask()];
  }

  // Only within a run of keys that are each within the margin of the next is the order in doubt.
  const Tree& tree = *task_.objects;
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
    std::ranges::sort(run, std::less());
  }
  finisher_.FromNearest(query, settled_);
}

template class QueryBatch<2>;
template class QueryBatch<3>;

}  // namespace dunlin::internal
