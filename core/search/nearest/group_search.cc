#include "core/search/nearest/group_search.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/search/nearest/query_batch.h"
#include "core/search/nearest/radius_estimate.h"
#include "core/search/nearest/row_finisher.h"
#include "core/search/neighborhood.h"

namespace dunlin::internal {
namespace {

// The factor by which the radius grows for the queries whose window was too small.
constexpr double kWiden = 1.6;
// Covers the rounding in a window that is just wide enough for max_distance.
constexpr double kLimitHeadroom = 1.01;
constexpr int kMaxWindowsPerQuery = 5;

// How many points a radius should hold on average, so that few queries find fewer than `needed` in
// it. The number of points in a radius is about Poisson distributed.
size_t SafeCountFor(size_t needed) {
  return needed + static_cast<size_t>(2 + 2 * std::sqrt(needed));
}

template <size_t D>
class GroupSearch {
 public:
  GroupSearch(const NearestTask& task, RowFinisher<D>& finisher, WorkCounts& work)
      : task_(task),
        safe_count_(SafeCountFor(task.k_with_self())),
        finisher_(finisher),
        neighborhood_(*task.objects, task.k_with_self(), MaxCandidates(), work),
        batch_(task, neighborhood_, finisher, work) {}

  void SearchLeaf(Range leaf) {
    Group group(leaf.size());
    std::iota(group.begin(), group.end(), leaf.begin);
    Search(group, std::nullopt, kMaxWindowsPerQuery);
  }

 private:
  using Group = absl::InlinedVector<uint32_t, kMaxLeafSize>;

  // A few times the candidates of a leaf among uniformly spread points.
  size_t MaxCandidates() const { return (D - 1) * std::max<size_t>(1000, 5 * safe_count_); }

  Point<D> CenterOf(uint32_t query) const { return task_.centers->PointAt<D>(query); }

  void Search(std::span<uint32_t> group, std::optional<RadiusEstimate> given, int windows_left) {
    if (group.empty()) return;
    auto box = Box<D>::Empty();
    for (const uint32_t query : group) box.Include(CenterOf(query));
    // Co-located queries share a single direct search.
    if (windows_left == 0 || (box.IsPoint() && group.size() > 1)) return SearchDirectly(group);

    const double half_extent = box.Extent(box.WidestAxis()) / 2;
    const RadiusEstimate radius = given ? *given : FirstRadius(box, half_extent);
    const double reach = radius.conservative;
    if (half_extent > Neighborhood<D>::kMaxSpread * reach) return Halve(group, box, windows_left);
    if (reach < Neighborhood<D>::kMinRadius) return SearchDirectly(group);
    if (neighborhood_.Gather(box, reach)) return SearchWindow(group, radius, windows_left - 1);
    if (half_extent > reach / 2) return Halve(group, box, windows_left);
    Search(group, radius * 0.5, windows_left - 1);
  }

  RadiusEstimate FirstRadius(const Box<D>& box, double half_extent) const {
    const RadiusEstimate estimate = EstimateRadius<D>(*task_.objects, box.Center(), safe_count_,
                                                      task_.space == Space::kGeographic);
    // A small max_distance needs only a small window, but the window stays large enough that the
    // group need not be split.
    const double enough = kLimitHeadroom * std::max(std::sqrt(task_.squared_limit),
                                                    half_extent / Neighborhood<D>::kMaxSpread);
    return {.likely = std::min(estimate.likely, enough),
            .conservative = std::min(estimate.conservative, enough)};
  }

  void SearchDirectly(std::span<const uint32_t> group) {
    for (const uint32_t query : group) finisher_.ByDirectSearch(query);
  }

  void Halve(std::span<uint32_t> group, const Box<D>& box, int windows_left) {
    const size_t axis = box.WidestAxis();
    const double* const column = task_.centers->column(axis);
    // Between adjacent doubles, the center may round to either end.
    const double cut = std::min(box.Center()[axis], std::nextafter(box.high[axis], box.low[axis]));
    const size_t low_count =
        std::stable_partition(group.begin(), group.end(),
                              [&](uint32_t query) { return column[query] <= cut; }) -
        group.begin();
    Search(group.first(low_count), std::nullopt, windows_left);
    Search(group.subspan(low_count), std::nullopt, windows_left);
  }

  void SearchWindow(std::span<const uint32_t> group, RadiusEstimate radius, int windows_left) {
    batch_.Prepare(radius.likely);
    Group wider;
    for (size_t first = 0; first < group.size(); first += batch_.capacity()) {
      const auto some = group.subspan(first, std::min(batch_.capacity(), group.size() - first));
      for (uint32_t left = batch_.Answer(some); left != 0; left &= left - 1) {
        wider.push_back(some[std::countr_zero(left)]);
      }
    }
    Search(wider, radius * kWiden, windows_left);
  }

  const NearestTask& task_;
  const size_t safe_count_;
  RowFinisher<D>& finisher_;
  Neighborhood<D> neighborhood_;
  QueryBatch<D> batch_;
};

template <size_t D>
WorkCounts SearchNearestIn(const NearestTask& task, std::span<const Range> queries,
                           const std::atomic<bool>& cancelled, Rows& rows) {
  WorkCounts work;
  RowFinisher<D> finisher(task, rows, work);
  std::optional<GroupSearch<D>> search;
  for (const Range range : queries) {
    if (range.size() <= 1 || task.k == 0) {
      finisher.ByDirectSearch(range);
      continue;
    }
    if (!search) search.emplace(task, finisher, work);
    ForEachLeafPart(*task.centers, range, [&](Range part) {
      if (!cancelled.load(std::memory_order_relaxed)) search->SearchLeaf(part);
    });
  }
  return work;
}

}  // namespace

WorkCounts SearchNearest(const NearestTask& task, std::span<const Range> queries,
                         const std::atomic<bool>& cancelled, Rows& rows) {
  return task.centers->dimensions == 2 ? SearchNearestIn<2>(task, queries, cancelled, rows)
                                       : SearchNearestIn<3>(task, queries, cancelled, rows);
}

}  // namespace dunlin::internal
