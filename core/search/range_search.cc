#include "core/search/range_search.h"

#include <algorithm>
#include <optional>
#include <type_traits>
#include <utility>

#include "core/search/ball_groups.h"
#include "core/search/row_writer.h"
#include "core/search/shapes.h"
#include "core/search/tree_walk.h"

namespace dunlin::internal {
namespace {

template <typename ShapeOf>
class RangeSearch {
 public:
  RangeSearch(const WithinTask& task, ShapeOf shape_of, size_t queries,
              const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work)
      : task_(task),
        shape_of_(shape_of),
        cancelled_(cancelled),
        work_(work),
        writer_(task, queries, rows) {}

  Bookmark Run(std::span<const Range> queries, uint32_t from) {
    for (Range range : queries) {
      if (from != 0) SearchOne(range.begin++, std::exchange(from, 0));
      while (range.size() > 0 && !IsOver()) {
        const Range leaf =
            *std::ranges::upper_bound(task_.centers->leaves, range.begin, {}, &Range::end);
        const Range group{range.begin, std::min(leaf.end, range.end)};
        SearchGroup(group);
        range.begin = group.end;
      }
    }
    return writer_.Finish();
  }

 private:
  using Shape = std::invoke_result_t<ShapeOf, uint32_t>;
  static constexpr size_t kDimensions = Shape::kDimensions;

  bool IsOver() const { return writer_.is_full() || cancelled_.load(std::memory_order_relaxed); }

  void SearchGroup(Range group) {
    if constexpr (std::is_same_v<Shape, BallShape<kDimensions>>) {
      if (group.size() >= BallGroups<kDimensions>::kMinSize) {
        if (!groups_) groups_.emplace(task_, writer_, work_);
        if (groups_->Search(group)) return;
      }
    }
    for (uint32_t query = group.begin; query < group.end && !IsOver(); ++query) SearchOne(query, 0);
  }

  void SearchOne(uint32_t query, uint32_t from) {
    const Shape shape = shape_of_(query);
    TreeWalk(*task_.objects, shape, from, work_).Run([&](uint32_t node, Range range, bool inside) {
      if (inside) return writer_.Take(shape, range);
      work_.distances += range.size();
      return writer_.Add(
          range, [&](Hits hits) { return shape.Scan(writer_.scanner(), node, range, hits); });
    });
    writer_.EndRow(query);
  }

  const WithinTask& task_;
  const ShapeOf shape_of_;
  const std::atomic<bool>& cancelled_;
  WorkCounts& work_;
  RowWriter<kDimensions> writer_;
  std::optional<BallGroups<kDimensions>> groups_;
};

}  // namespace

Bookmark SearchWithin(const WithinTask& task, std::span<const Range> queries, uint32_t from,
                      const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work) {
  return WithShapes(task, [&](auto shape_of) {
    return RangeSearch(task, shape_of, SizeOf(queries), cancelled, rows, work).Run(queries, from);
  });
}

}  // namespace dunlin::internal
