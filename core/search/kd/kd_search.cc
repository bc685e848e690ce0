#include "core/search/kd/kd_search.h"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <memory>
#include <vector>

#include "core/search/kd/kd_walk.h"
#include "core/search/nearest/row_finisher.h"

namespace dunlin::internal {
namespace {

// Sorts up to 16 neighbors without branching on their distances. Returns false if there are more,
// or if two distances tie in their high 32 bits.
bool SortByRank(std::span<const Neighbor> unsorted, std::vector<Neighbor>& sorted) {
  constexpr size_t kMaxPlaced = 16;
  if (unsorted.size() > kMaxPlaced) return false;
  // The high 32 bits of a non-negative double order as the double does, except that they may tie.
  std::array<int32_t, kMaxPlaced> keys{};
  for (size_t i = 0; i < unsorted.size(); ++i) {
    keys[i] = static_cast<int32_t>(std::bit_cast<uint64_t>(unsorted[i].squared) >> 32);
  }
  std::array<int32_t, kMaxPlaced> ranks{};
  for (const int32_t other : std::span(keys).first(unsorted.size())) {
#pragma GCC unroll 1
    for (size_t i = 0; i < kMaxPlaced; ++i) ranks[i] += static_cast<int32_t>(other < keys[i]);
  }
  sorted.resize(unsorted.size());
  uint32_t placed = 0;
  for (size_t i = 0; i < unsorted.size(); ++i) {
    sorted[ranks[i]] = unsorted[i];
    placed |= 1U << ranks[i];
  }
  return placed + 1 == 1U << unsorted.size();
}

// A view of a point in a tree's columns, which avoids copying it.
struct ColumnPoint {
  double operator[](size_t axis) const { return first[axis * stride]; }

  const double* first;
  size_t stride;
};

class KdSearch {
 public:
  KdSearch(const NearestTask& task, size_t queries, RowFinisher<kAnyDimensions>& finisher,
           const std::atomic<bool>& cancelled, WorkCounts& work)
      : task_(task),
        finisher_(finisher),
        cancelled_(cancelled),
        work_(work),
        group_(std::min(queries, WalkGroup::kCapacity), task.k_with_self()) {}

  // Adds a leaf's queries to the group. They are searched when the group is full, or by Flush.
  void SearchLeaf(Range queries) {
    // Co-located queries share a single direct search.
    if (AreColocated(queries)) {
      finisher_.ByDirectSearch(queries);
      return;
    }
    if (queries_.size() + queries.size() > WalkGroup::kCapacity) Flush();
    for (uint32_t query = queries.begin; query < queries.end; ++query) AddQuery(query);
  }

  void Flush() {
    WalkKdTree(*task_.objects, *task_.float32, group_, cancelled_, work_);
    for (size_t member = 0; member < queries_.size() && !cancelled_; ++member) {
      if (group_.members.Has(member)) {
        Refine(queries_[member], member);
      } else {
        finisher_.ByDirectSearch(queries_[member]);
      }
    }
    queries_.clear();
    group_.members = {};
  }

 private:
  bool AreColocated(Range queries) const {
    for (size_t axis = 0; axis < task_.centers->dimensions; ++axis) {
      const std::span values(task_.centers->column(axis) + queries.begin, queries.size());
      if (std::ranges::adjacent_find(values, std::not_equal_to()) != values.end()) return false;
    }
    return true;
  }

  void AddQuery(uint32_t query) {
    const size_t member = queries_.size();
    queries_.push_back(query);
    const Float32Frame& frame = task_.float32->frame();
    float squared_norm = 0;
    for (size_t axis = 0; axis < task_.centers->dimensions; ++axis) {
      const float at = frame.Round(task_.centers->column(axis)[query], axis);
      group_.columns[axis][member] = group_.rows[member][axis] = at;
      squared_norm += at * at;
    }
    group_.errors[member] = Float32Frame::ErrorAt(squared_norm);
    group_.thresholds[member] = frame.Threshold(task_.squared_limit, group_.errors[member]);
    group_.counts[member] = 0;
    group_.members.Flip(member);
  }

  // Measures a member's candidates in double, sorts them, and appends its row.
  void Refine(uint32_t query, size_t member) {
    const Tree& tree = *task_.objects;
    const std::span positions(&group_.positions[member * group_.stride], group_.counts[member]);
    work_.distances += positions.size();
    const AnyPoint center = task_.centers->PointAt<kAnyDimensions>(query);
    measured_.resize(positions.size());
    std::ranges::transform(positions, measured_.begin(), [&](uint32_t position) {
      const double squared =
          SquaredDistance(center, ColumnPoint{tree.column(0) + position, tree.stride()});
      return Neighbor{.squared = squared, .key = tree.keys[position], .index = position};
    });
    if (!SortByRank(measured_, nearest_)) {
      nearest_ = measured_;
      std::ranges::sort(nearest_, std::less());
    }
    finisher_.FromMeasured(query, nearest_);
  }

  const NearestTask& task_;
  RowFinisher<kAnyDimensions>& finisher_;
  const std::atomic<bool>& cancelled_;
  WorkCounts& work_;
  WalkGroup group_;
  // The query of each member.
  std::vector<uint32_t> queries_;
  std::vector<Neighbor> measured_;
  std::vector<Neighbor> nearest_;
};

}  // namespace

WorkCounts SearchNearestInKdTree(const NearestTask& task, std::span<const Range> queries,
                                 const std::atomic<bool>& cancelled, Rows& rows) {
  WorkCounts work;
  RowFinisher<kAnyDimensions> finisher(task, rows, work);
  if (task.float32 == nullptr) {
    for (const Range range : queries) finisher.ByDirectSearch(range);
    return work;
  }
  const auto search = std::make_unique<KdSearch>(task, SizeOf(queries), finisher, cancelled, work);
  for (const Range range : queries) {
    ForEachLeafPart(*task.centers, range, [&](Range part) { search->SearchLeaf(part); });
  }
  search->Flush();
  return work;
}

}  // namespace dunlin::internal
