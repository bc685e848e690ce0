#include "core/search/range_search.h"

#include <algorithm>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "core/search/row_writer.h"
#include "core/search/shapes.h"
#include "core/search/tree_walk.h"

namespace dunlin::internal {
namespace {

// The neighborhood of some balls: the points whose squared distance from the box of their centers
// is at most the largest of their limits.
template <size_t D>
struct Surroundings {
  static constexpr size_t kDimensions = D;

  static Surroundings Of(const WithinTask& task, Range queries) {
    Surroundings around{.box = Box<D>::Empty(), .limit = 0};
    for (uint32_t query = queries.begin; query < queries.end; ++query) {
      around.box.Include(task.centers->PointAt<D>(query));
      around.limit = std::max(around.limit, task.LimitOf(query));
    }
    return around;
  }

  bool Meets(const Box<D>& other) const { return box.SquaredDistanceTo(other) <= limit; }
  static Overlap Classify(const Tree& /*tree*/, uint32_t /*node*/) { return Overlap::kPart; }

  Box<D> box;
  double limit;
};

// Answers the balls of one leaf of centers from a copy of their neighborhood.
template <size_t D>
class BallGroups {
 public:
  // Fewer do not repay the copy.
  static constexpr size_t kMinSize = 6;

  BallGroups(const WithinTask& task, RowWriter<D>& writer, WorkCounts& work)
      : task_(task), writer_(writer), scanner_(writer.scanner()), work_(work) {}

  // False, with nothing written, if the balls are too large or too far apart for that to pay.
  bool Search(Range group) {
    if (!Gather(Surroundings<D>::Of(task_, group), MaxScanned(group.size()))) return false;
    const PointColumns gathered = gathered_.columns();
    const PointColumns focus = focus_.columns();
    for (uint32_t first = group.begin; first < group.end; first += kFocusSize) {
      const Range some{first, std::min(first + kFocusSize, group.end)};
      const auto around = Surroundings<D>::Of(task_, some);
      focus_.size = 0;
      scanner_.kernels.copy_near(gathered, {0, gathered_.size}, around.box, around.limit, focus_);
      work_.distances += gathered_.size + size_t{focus_.size} * some.size();
      for (uint32_t query = some.begin; query < some.end; ++query) {
        if (writer_.is_full()) return true;
        const Range all{0, focus_.size};
        writer_.Add(all, [&](Hits hits) {
          return scanner_.kernels.scan_ball(focus, all, BallOf<D>(task_, query), hits);
        });
        writer_.EndRow(query);
      }
    }
    return true;
  }

 private:
  // Queries that share a narrower copy: consecutive in Morton order, and so near one another.
  static constexpr uint32_t kFocusSize = 12;

  // Beyond this many points in the leaves around a group, a walk for each ball takes less time.
  static size_t MaxScanned(size_t queries) { return 1024 + 24 * queries; }

  bool Gather(const Surroundings<D>& around, size_t max_scanned) {
    leaves_.clear();
    size_t scanned = 0;
    const bool fits =
        TreeWalk(scanner_.tree, around, 0, work_).Run([&](uint32_t, Range leaf, bool) {
          leaves_.push_back(leaf);
          scanned += leaf.size();
          return scanned <= max_scanned;
        });
    if (!fits) return false;
    ++work_.windows;
    work_.distances += scanned;
    gathered_.size = 0;
    for (const Range leaf : leaves_) {
      scanner_.kernels.copy_near(scanner_.points, leaf, around.box, around.limit, gathered_);
    }
    return true;
  }

  const WithinTask& task_;
  RowWriter<D>& writer_;
  Scanner<D>& scanner_;
  WorkCounts& work_;
  std::vector<Range> leaves_;
  PointList gathered_{MaxScanned(kMaxLeafSize)};
  PointList focus_{MaxScanned(kMaxLeafSize)};
};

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
