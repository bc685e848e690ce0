#include "core/query/segment_within.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <optional>
#include <utility>

#include "core/search/range/row_writer.h"
#include "core/search/range/shapes.h"
#include "core/search/range/tree_walk.h"

namespace dunlin::internal {
namespace {

constexpr size_t kPaddedLeafSize = kMaxLeafSize + kMaxLanes;
// Scanned in place of a leaf's keys, so that the kernels write offsets in the leaf.
constexpr auto kLeafOffsets = [] {
  std::array<uint64_t, kPaddedLeafSize> offsets{};
  std::iota(offsets.begin(), offsets.end(), 0);
  return offsets;
}();

// Writes one scope's part of one row.
template <typename Shape>
class ScopeScan {
 public:
  static constexpr size_t kDimensions = Shape::kDimensions;

  ScopeScan(const WithinTask& task, const SegmentScope& scope, const Shape& shape,
            std::optional<uint64_t> own_key, RowWriter<kDimensions>& writer, WorkCounts& work)
      : scope_(scope),
        tree_(TreeForShapes(scope.index(), task.kind)),
        shape_(shape),
        own_key_(own_key),
        takes_counts_(task.count_only && scope.admits_all() && !own_key),
        writer_(writer),
        work_(work) {}

  // `first` is the number of the scope's position 0. Returns false if the row is interrupted.
  bool Run(uint32_t first, uint32_t from) {
    TreeWalk walk(tree_, shape_, std::max(from, first) - first, work_);
    return walk.Run([&](uint32_t node, Range range, bool is_inside) {
      if (is_inside && takes_counts_) return writer_.Take(shape_, range);
      for (; range.size() > 0; range.begin += std::min<uint32_t>(range.size(), kMaxLeafSize)) {
        const Range part{range.begin, std::min<uint32_t>(range.begin + kMaxLeafSize, range.end)};
        const auto write = [&](Hits hits) { return Write(node, part, is_inside, hits); };
        if (!writer_.Add({first + part.begin, first + part.end}, write)) return false;
      }
      return true;
    });
  }

 private:
  size_t Write(uint32_t node, Range range, bool is_inside, Hits hits) {
    Scanner<kDimensions>& scanner = writer_.scanner();
    scanner.tree = &tree_;
    scanner.points = {.coordinates = tree_.column(0) + range.begin,
                      .stride = tree_.stride(),
                      .keys = kLeafOffsets.data()};
    std::array<uint32_t, kMaxLeafSize> positions;
    size_t count = range.size();
    if (is_inside) {
      std::iota(positions.begin(), positions.begin() + count, range.begin);
    } else {
      work_.distances += range.size();
      count = shape_.Scan(scanner, node, {0, range.size()}, {.keys = hits.keys});
      for (size_t i = 0; i < count; ++i) positions[i] = range.begin + hits.keys[i];
    }
    count = scope_.Narrow(std::span(positions).first(count));

    size_t written = 0;
    for (const uint32_t position : std::span(positions).first(count)) {
      const uint64_t key = scope_.KeyAt(position);
      hits.keys[written] = key;
      positions[written] = position;
      written += static_cast<size_t>(key != own_key_);
    }
    if constexpr (requires { shape_.center; }) {
      if (hits.distances == nullptr || written == 0) return written;
      // Those of all points, which are then moved down to their hits' places.
      scanner.kernels.square_distances(scanner.points, {0, range.size()}, shape_.center,
                                       hits.distances);
      for (size_t i = 0; i < written; ++i) {
        hits.distances[i] = hits.distances[positions[i] - range.begin];
      }
    }
    return written;
  }

  const SegmentScope& scope_;
  const Tree& tree_;
  const Shape& shape_;
  const std::optional<uint64_t> own_key_;
  // Whether a subtree inside the shape adds just its size to the row.
  const bool takes_counts_;
  RowWriter<kDimensions>& writer_;
  WorkCounts& work_;
};

}  // namespace

ResumePoint SearchWithinSegments(const WithinTask& task, std::span<const SegmentScope> scopes,
                                 std::span<const Range> queries, uint32_t from,
                                 const std::atomic<bool>& cancelled, Rows& rows, WorkCounts& work) {
  // The kernels see offsets and not keys, so they must not look for a query's own key.
  WithinTask of_shapes = task;
  of_shapes.own_keys = {};
  return WithShapes(of_shapes, [&](auto shape_of) {
    using Shape = decltype(shape_of(0));
    RowWriter<Shape::kDimensions> writer(task, SizeOf(queries), rows);
    for (const Range range : queries) {
      for (uint32_t query = range.begin; query < range.end; ++query) {
        if (writer.is_full() || cancelled) return writer.Finish();
        const Shape shape = shape_of(query);
        const auto own_key =
            task.own_keys.empty() ? std::nullopt : std::optional(task.own_keys[query]);
        uint32_t first = 0;
        for (const SegmentScope& scope : scopes) {
          if (!ScopeScan(task, scope, shape, own_key, writer, work).Run(first, from)) break;
          first += scope.index().tree().size();
        }
        from = 0;
        writer.EndRow(query);
      }
    }
    return writer.Finish();
  });
}

}  // namespace dunlin::internal
