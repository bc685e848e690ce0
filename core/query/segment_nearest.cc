#include "core/query/segment_nearest.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>
#include <vector>

#include "core/query/segment_scope.h"
#include "core/search/nearest/direct_search.h"

namespace dunlin::internal {
namespace {

template <size_t D>
class SegmentSearch {
 public:
  SegmentSearch(const BoundQuery& bound, const NearestTask& task, Workers& workers,
                WorkCounts& work)
      : list_(*bound.searched),
        has_names_(bound.frame->spec.id_type == IdType::kName),
        task_(task),
        workers_(workers),
        scopes_(ScopesOf(list_, bound.prepared->where)),
        direct_(*task.centers, task.k, task.squared_limit, work) {}

  void AppendRow(uint32_t query, Rows& rows) {
    best_.clear();
    best_.reserve(2 * task_.k);
    merged_.reserve(2 * task_.k);
    const Point<D> center = task_.centers->PointAt<D>(query);
    for (SegmentScope& scope : scopes_) {
      while (!TrySearch(scope, center)) scope.UseSubset(workers_);
    }
    std::ranges::transform(best_, rows.next_keys(), &Neighbor::key);
    std::ranges::transform(best_, rows.next_distances(),
                           [](const Neighbor& each) { return std::sqrt(each.squared); });
    rows.Append(query, best_.size());
  }

 private:
  // Adds the scope's neighbors to `best_`. Returns false instead if its filter proves too rare to
  // test on each candidate.
  bool TrySearch(SegmentScope& scope, const Point<D>& center) {
    const Tree& tree = scope.index().tree();
    if (tree.size() == 0) return true;
    bool is_rare = false;
    const auto admit = [&](std::span<uint32_t> positions) -> std::optional<size_t> {
      is_rare = scope.CountTests(positions.size());
      return is_rare ? std::nullopt : std::optional(scope.Narrow(positions));
    };
    // The limit is inclusive, since a tie may have a smaller id.
    const double limit = best_.size() == task_.k ? best_.back().squared : task_.squared_limit;
    const std::span<const Neighbor> found =
        direct_.FindAmong(tree, center, limit, {admit, scope.tests_filter()});
    if (is_rare) return false;

    const auto before = static_cast<ptrdiff_t>(best_.size());
    for (const Neighbor& each : found) best_.push_back({each.squared, scope.KeyAt(each.index)});
    if (before == 0 || found.empty()) return true;
    merged_.clear();
    std::merge(best_.begin(), best_.begin() + before, best_.begin() + before, best_.end(),
               std::back_inserter(merged_), [this](const Neighbor& a, const Neighbor& b) {
                 // The keys of names are in id order only within a segment.
                 if (!has_names_ || a.squared != b.squared) return a < b;
                 return list_.IdAt(a.key) < list_.IdAt(b.key);
               });
    merged_.resize(std::min(merged_.size(), task_.k));
    std::swap(best_, merged_);
    return true;
  }

  const SegmentList& list_;
  const bool has_names_;
  const NearestTask& task_;
  Workers& workers_;
  std::vector<SegmentScope> scopes_;
  DirectSearch<D> direct_;
  // The nearest so far, in order.
  std::vector<Neighbor> best_;
  std::vector<Neighbor> merged_;
};

}  // namespace

WorkCounts SearchNearestInSegments(const BoundQuery& bound, const NearestTask& task,
                                   std::span<const Range> queries, Workers& workers,
                                   const std::atomic<bool>& cancelled, Rows& rows) {
  WorkCounts work;
  WithDimensions(task.centers->dimensions, [&](auto d) {
    SegmentSearch<d()> search(bound, task, workers, work);
    for (const Range range : queries) {
      for (uint32_t query = range.begin; query < range.end && !cancelled; ++query) {
        work.fills_a_turn() ? rows.Defer(query) : search.AppendRow(query, rows);
      }
    }
  });
  return work;
}

}  // namespace dunlin::internal
