#include "core/search/range/range_search.h"

#include <algorithm>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>

#include "core/search/range/ball_groups.h"
#include "core/search/range/leaf_list.h"
#include "core/search/range/row_writer.h"
#include "core/search/range/shapes.h"
#include "core/search/range/tree_walk.h"

namespace dunlin::internal {
namespace {

// Queries that share a list of leaves: consecutive in Morton order, and so near one another.
constexpr uint32_t kQueriesPerList = 24;
constexpr uint32_t kMinQueriesPerList = 4;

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

  ResumePoint Run(std::span<const Range> queries, uint32_t from) {
    for (Range range : queries) {
      if (from != 0) SearchOne(range.begin++, std::exchange(from, 0));
      while (range.size() > 0 && !ShouldStop()) {
        const Range leaf =
            *std::ranges::upper_bound(task_.centers->leaves, range.begin, {}, &Range::end);
        const Range group{range.begin, std::min(leaf.end, range.end)};
        if constexpr (kDimensions == kAnyDimensions) {
          SearchEach(group);
        } else {
          SearchGroup(group);
        }
        range.begin = group.end;
      }
    }
    return writer_.Finish();
  }

 private:
  using Shape = std::invoke_result_t<ShapeOf, uint32_t>;
  static constexpr size_t kDimensions = Shape::kDimensions;

  bool ShouldStop() const {
    return writer_.is_full() || (work_.fills_a_turn() && writer_.has_rows()) ||
           cancelled_.load(std::memory_order_relaxed);
  }

  // Searches each query separately. In many dimensions, the box around a few shapes intersects far
  // more leaves than any one shape does.
  void SearchEach(Range group) {
    for (uint32_t query = group.begin; query < group.end && !ShouldStop(); ++query) {
      SearchOne(query, 0);
    }
  }

  void SearchGroup(Range group) {
    if (task_.kind == WithinTask::Kind::kBalls &&
        group.size() >= BallGroups<kDimensions>::kMinSize) {
      if (!groups_) groups_.emplace(task_, writer_, work_);
      if (groups_->Search(group)) return;
    }
    while (group.size() > 0 && !ShouldStop()) {
      const Range some{group.begin, std::min(group.begin + kQueriesPerList, group.end)};
      const bool is_listed = some.size() >= kMinQueriesPerList && ListLeaves(some);
      for (; group.begin < some.end && !ShouldStop(); ++group.begin) {
        // With BlockBounds, even a single box gets a list of leaves, because the block scan needs
        // one.
        const uint32_t query = group.begin;
        const bool has_list =
            is_listed || (task_.blocks != nullptr && ListLeaves({query, query + 1}));
        has_list ? SearchListed(query) : SearchOne(query, 0);
      }
    }
  }

  bool ListLeaves(Range queries) {
    auto region = Box<kDimensions>::Empty();
    for (uint32_t query = queries.begin; query < queries.end; ++query) {
      region.Include(shape_of_(query).bounds());
    }
    if (!leaves_) leaves_.emplace(*task_.objects);
    return leaves_->Collect(region, work_);
  }

  void SearchListed(uint32_t query) {
    const Shape shape = shape_of_(query);
    const Tree& tree = *task_.objects;
    const std::span<const uint64_t> intersecting = leaves_->Intersecting(shape.bounds());
    work_.nodes_visited += intersecting.size();
    if (task_.blocks != nullptr && shape.is_plain_box() &&
        intersecting.size() * (kMaxLeafSize + 2 * BlockBounds::kSize) <= task_.row_entries) {
      return SearchBlocks(query, shape.bounds(), intersecting);
    }
    for (const uint64_t key : intersecting) {
      const auto leaf = static_cast<uint32_t>(key);
      if (!shape.Intersects(tree.BoxOf<kDimensions>(leaf))) continue;
      const Overlap overlap = shape.Classify(tree, leaf);
      if (overlap == Overlap::kNone) continue;
      if (!Write(shape, leaf, tree.nodes[leaf].range, overlap == Overlap::kAll)) break;
    }
    writer_.EndRow(query);
  }

  void SearchBlocks(uint32_t query, const Box<kDimensions>& box, std::span<const uint64_t> leaves) {
    const Tree& tree = *task_.objects;
    const ScanKernels<kDimensions>& kernels = writer_.scanner().kernels;
    blocks_.resize(std::max(blocks_.size(), (leaves.size() + 1) * BlockBounds::kPerLeaf));
    const std::span<const uint32_t> blocks(
        blocks_.data(), kernels.find_blocks(tree, *task_.blocks, leaves, box, blocks_.data()));
    const size_t points = blocks.size() * BlockBounds::kSize;
    work_.distances += points;
    writer_.AddRow(query, kernels.scan_blocks(tree, blocks, box, writer_.RoomFor(points).keys));
  }

  void SearchOne(uint32_t query, uint32_t from) {
    const Shape shape = shape_of_(query);
    TreeWalk(*task_.objects, shape, from, work_).Run([&](uint32_t node, Range range, bool inside) {
      return Write(shape, node, range, inside);
    });
    writer_.EndRow(query);
  }

  // Adds the hits in `range` to the current row. Returns false if the row must be interrupted or
  // is no longer wanted.
  bool Write(const Shape& shape, uint32_t node, Range range, bool is_inside) {
    if (is_inside) return writer_.Take(shape, range);
    if (cancelled_.load(std::memory_order_relaxed)) return false;
    work_.distances += range.size();
    return writer_.Add(range,
                       [&](Hits hits) { return shape.Scan(writer_.scanner(), node, range, hits); });
  }

  const WithinTask& task_;
  const ShapeOf shape_of_;
  const std::atomic<bool>& cancelled_;
  WorkCounts& work_;
  RowWriter<kDimensions> writer_;
  template <typename T>
  using LowDimOnly =
      std::conditional_t<kDimensions == kAnyDimensions, std::monostate, std::optional<T>>;
  LowDimOnly<BallGroups<kDimensions>> groups_;
  LowDimOnly<LeafList<kDimensions>> leaves_;
  Buffer<uint32_t> blocks_;
};

}  // namespace

ResumePoint SearchWithin(const WithinTask& task, std::span<const Range> queries, uint32_t from,
                         const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work) {
  return WithShapes(task, [&](auto shape_of) {
    return RangeSearch(task, shape_of, SizeOf(queries), cancelled, rows, work).Run(queries, from);
  });
}

}  // namespace dunlin::internal
