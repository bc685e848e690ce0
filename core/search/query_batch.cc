#include "core/search/query_batch.h"

#include <algorithm>
#include <functional>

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
  for (size_t lane = 0; lane < batch_.size; ++lane) {
    if ((close.at_cut >> lane & 1) != 0 || !TrustKeys(lane, (close.inside >> lane & 1) != 0)) {
      SettleTies(lane);
    }
  }
  batch_.size = 0;
}

template <size_t D>
[[gnu::always_inline]] inline bool QueryBatch<D>::TrustKeys(size_t lane, bool in_doubt) {
  const Candidates& candidates = neighborhood_.candidates();
  const uint32_t query = queries_[lane];
  const size_t k = task_.k;
  // With no close call only one point is at distance 0, so a query's own object comes first.
  const size_t own = batch_.needed - k;
  const auto position_at = [&](size_t rank) {
    return candidates.positions[offsets_[rank * kernels_.lanes + lane] >> kRecordShift];
  };
  Rows& rows = finisher_.rows();
  double* const distances = rows.next_distances();
  kernels_.measure_records(candidates.records, &offsets_[own * kernels_.lanes + lane], k,
                           task_.centers->PointAt<D>(query).data(), rows.next_keys(), distances);
  if (in_doubt) {
    // Distances that rise strictly have squares that do, and leave no tie to break.
    const double* const first_tie =
        std::adjacent_find(distances, distances + k, std::greater_equal());
    if (first_tie != distances + k) return false;
    if (own != 0 && position_at(0) != task_.SelfOf(query)) return false;
  }
  rows.Append(query, k, [&](size_t rank) { return position_at(own + rank); });
  return true;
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
