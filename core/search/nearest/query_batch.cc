#include "core/search/nearest/query_batch.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>

namespace dunlin::internal {
namespace {

// After each batch, the guessed squared radius moves by this fraction toward the value that would
// have suited that batch.
constexpr float kGuessSmoothing = 0.5F;
// The squared distances of k-th neighbors have a standard deviation of 1 / √k of their mean. The
// guess lies this many deviations above the mean. A lower guess takes more second rounds, and a
// higher one sorts more keys.
constexpr float kHeadroom = 1.25F;
// With more near ties at the k-th neighbor than this, a direct search is faster than ordering them.
constexpr size_t kMaxTiesAtEnd = 64;

}  // namespace

template <size_t D>
QueryBatch<D>::QueryBatch(const NearestTask& task, const Neighborhood<D>& neighborhood,
                          RowFinisher<D>& finisher, WorkCounts& work)
    : task_(task),
      neighborhood_(neighborhood),
      kernels_(NearestKernelsFor(D)),
      finisher_(finisher),
      work_(work),
      headroom_(1 + kHeadroom / std::sqrt(static_cast<float>(task.k_with_self()))) {
  batch_.needed = task.k_with_self();
  const size_t most = neighborhood.capacity();
  rows_.resize(kernels_.lanes * (KeptRowsFor(batch_.needed) + most + kSortBlock));
  offsets_.assign(kernels_.lanes * (batch_.needed + kMaxLanes), 0);
  chosen_.resize(most + kMaxLanes);
  const size_t vectors = (most / kernels_.lanes / kMaxLanes + 2) * kMaxLanes;
  vectors_.resize(vectors);
  corners_.resize(2 * D * vectors);
  for (size_t axis = 0; axis < D; ++axis) {
    batch_.lows[axis] = &corners_[axis * vectors];
    batch_.highs[axis] = &corners_[(D + axis) * vectors];
  }
  batch_.rows = rows_.data();
  batch_.offsets = offsets_.data();
  batch_.chosen = chosen_.data();
  batch_.vectors = vectors_.data();
}

template <size_t D>
void QueryBatch<D>::Prepare(double radius) {
  const FloatPoints& candidates = neighborhood_.candidates().columns;
  batch_.format = KeyFormat::For(candidates.count);
  // A bias above 1 makes each axis round more coarsely.
  const float error = neighborhood_.squared_error() + D * (batch_.format.bias - 1) * 0x1p-24F;
  // Each of two keys may be off by the error, and their indexes differ.
  batch_.margin = 2 * (static_cast<uint32_t>(error * 0x1p32F) + 1) + batch_.format.index_mask();
  const double squared_scale = neighborhood_.scale() * neighborhood_.scale();
  batch_.guess_squared = static_cast<float>(radius * radius * squared_scale);
  // The margin holds twice the error. The second half covers the rounding of this limit itself.
  batch_.max_squared = static_cast<float>(std::min(task_.squared_limit * squared_scale, 1.0)) +
                       static_cast<float>(batch_.margin) * 0x1p-32F;
  kernels_.bound_vectors(candidates, batch_);
}

template <size_t D>
void QueryBatch<D>::SetCenters(std::span<const uint32_t> queries) {
  const size_t lanes = kernels_.lanes;
  const bool is_run = queries.size() == lanes && queries.back() - queries.front() == lanes - 1;
  for (size_t axis = 0; axis < D; ++axis) {
    const double* const column = task_.centers->column(axis);
    batch_.centers[axis] = is_run ? column + queries.front() : centers_[axis].data();
    if (is_run) continue;
    for (size_t lane = 0; lane < lanes; ++lane) {
      centers_[axis][lane] = column[queries[std::min(lane, queries.size() - 1)]];
    }
  }
}

template <size_t D>
uint32_t QueryBatch<D>::Answer(std::span<const uint32_t> queries) {
  SetCenters(queries);
  const LaneOutcome outcome =
      kernels_.search_lanes(neighborhood_.window(), neighborhood_.candidates().columns, batch_);
  batch_.guess_squared +=
      kGuessSmoothing * (headroom_ * outcome.mean_squared - batch_.guess_squared);
  work_.second_rounds += static_cast<uint64_t>(outcome.took_second_round);
  work_.distances += outcome.tested + outcome.keys * queries.size();

  // Without a near tie, only one point is at distance 0, so a query's own object comes first.
  const size_t k = task_.k;
  const size_t own = batch_.needed - k;
  // Rows are measured in runs, which keeps the square-root unit busy. A run ends with a row that
  // may have to be redone.
  const uint32_t run_ends =
      outcome.near_tie_inside | outcome.near_tie_at_end >> 1 | 1U << (queries.size() - 1);
  Rows& rows = finisher_.rows();
  for (size_t lane = 0; lane < queries.size();) {
    if ((outcome.near_tie_at_end >> lane & 1) != 0) {
      if ((outcome.uncovered >> lane & 1) == 0) {
        SettleTies(lane, queries[lane], /*is_near_tie_at_end=*/true);
      }
      ++lane;
      continue;
    }
    const size_t run = std::countr_zero(run_ends >> lane) + 1;
    RecordRows some{.records = neighborhood_.candidates().records,
                    .offsets = &offsets_[own * kernels_.lanes + lane],
                    .length = k,
                    .count = run};
    for (size_t axis = 0; axis < D; ++axis) some.centers[axis] = batch_.centers[axis] + lane;
    kernels_.measure_rows(some, rows.next_keys(), rows.next_distances());
    rows.AppendEach(queries.subspan(lane, run - 1), k);
    lane += run;
    const size_t last = lane - 1;
    if ((outcome.near_tie_inside >> last & 1) == 0 || ConfirmOrder(last, queries[last])) {
      rows.Append(queries[last], k);
    } else {
      SettleTies(last, queries[last], /*is_near_tie_at_end=*/false);
    }
  }
  return outcome.uncovered & ((1U << queries.size()) - 1);
}

template <size_t D>
bool QueryBatch<D>::ConfirmOrder(size_t lane, uint32_t query) const {
  if (batch_.needed != task_.k && PositionOf(KeyAt(lane, 0)) != task_.SelfOf(query)) return false;
  // If the distances increase strictly, so do their squares, and there is no tie to break.
  const double* const row = finisher_.rows().next_distances();
  // Non-negative doubles order as their bits do. Testing the sign of the bits' difference lets the
  // loop vectorize.
  uint64_t all_rise = UINT64_MAX;
  for (size_t rank = 1; rank < task_.k; ++rank) {
    all_rise &= std::bit_cast<uint64_t>(row[rank - 1]) - std::bit_cast<uint64_t>(row[rank]);
  }
  return all_rise >> 63 != 0;
}

template <size_t D>
void QueryBatch<D>::ListTieCandidates(size_t lane, bool is_near_tie_at_end) {
  const uint32_t pad = batch_.format.KeyOf(batch_.limits[lane]);
  tie_candidates_.clear();
  for (size_t rank = 0; rank < batch_.needed && KeyAt(lane, rank) < pad; ++rank) {
    tie_candidates_.push_back(KeyAt(lane, rank));
  }
  if (!is_near_tie_at_end || tie_candidates_.size() < batch_.needed) return;

  // The sorting network dropped the keys just beyond the last needed one, so they are computed
  // again.
  const uint32_t last = tie_candidates_.back();
  const FloatPoints& candidates = neighborhood_.candidates().columns;
  const size_t count =
      kernels_.list_keys(candidates, batch_, lane, last, std::min(last + batch_.margin, pad - 1));
  work_.distances += candidates.count;
  tie_candidates_.insert(tie_candidates_.end(), chosen_.data(), chosen_.data() + count);
  std::ranges::sort(std::span(tie_candidates_).subspan(batch_.needed));
}

template <size_t D>
void QueryBatch<D>::SettleTies(size_t lane, uint32_t query, bool is_near_tie_at_end) {
  ++work_.near_ties;
  ListTieCandidates(lane, is_near_tie_at_end);
  const size_t count = tie_candidates_.size();
  if (count > batch_.needed + kMaxTiesAtEnd) return finisher_.ByDirectSearch(query);
  settled_.resize(count);
  for (size_t i = 0; i < count; ++i) settled_[i].index = PositionOf(tie_candidates_[i]);

  // Only within a run of keys that are each within the margin of the next is the order in doubt.
  const Tree& tree = *task_.objects;
  const Point<D> center = task_.centers->PointAt<D>(query);
  for (size_t first = 0, end = 0; first < count; first = end) {
    end = first + 1;
    while (end < count && tie_candidates_[end] - tie_candidates_[end - 1] <= batch_.margin) ++end;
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
