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

// Writes one row. Most of a small query's time would go to waiting for its leaves to come from
// memory, so it finds several, prefetching each, before it scans the first.
template <typename Shape>
class RowScan {
 public:
  static constexpr size_t kDimensions = Shape::kDimensions;

  RowScan(const WithinTask& task, const Shape& shape, std::optional<uint64_t> own_key,
          RowWriter<kDimensions>& writer, WorkCounts& work)
      : task_(task), shape_(shape), own_key_(own_key), writer_(writer), work_(work) {}

  void Run(std::span<const SegmentScope> scopes, uint32_t from) {
    uint32_t first = 0;
    for (const SegmentScope& scope : scopes) {
      const Tree& tree = TreeForShapes(scope.index(), task_.kind);
      const bool takes_counts = task_.count_only && scope.admits_all() && !own_key_;
      const auto visit = [&](uint32_t node, Range range, bool is_inside) {
        if (is_inside && takes_counts) return writer_.Take(shape_, range);
        for (uint32_t end = 0; range.size() > 0; range.begin = end) {
          end = std::min<uint32_t>(range.begin + kMaxLeafSize, range.end);
          if (!Queue({&scope, &tree, first, node, {range.begin, end}, is_inside})) return false;
        }
        return true;
      };
      if (!TreeWalk(tree, shape_, std::max(from, first) - first, work_).Run(visit)) return;
      first += tree.size();
    }
    WriteQueued();
  }

 private:
  // At most kMaxLeafSize points, of a leaf on the shape's boundary or of a subtree inside it.
  struct Part {
    const SegmentScope* scope;
    const Tree* tree;
    // The number of the scope's position 0.
    uint32_t first;
    uint32_t node;
    Range range;
    bool is_inside;
  };

  // These two return false if the row is interrupted.
  bool Queue(const Part& part) {
    constexpr uint32_t kValuesPerLine = 8;
    for (size_t axis = 0; !part.is_inside && axis < kDimensions; ++axis) {
      for (uint32_t at = part.range.begin; at < part.range.end; at += kValuesPerLine) {
        __builtin_prefetch(part.tree->column(axis) + at, 0, 2);
      }
    }
    if (part.is_inside) part.scope->Prefetch(part.range);
    queue_[queued_++] = part;
    return queued_ < queue_.size() || WriteQueued();
  }
  bool WriteQueued() {
    return std::ranges::all_of(
        std::span(queue_).first(std::exchange(queued_, 0)), [this](const Part& part) {
          return writer_.Add({part.first + part.range.begin, part.first + part.range.end},
                             [&](Hits hits) { return Write(part, hits); });
        });
  }

  size_t Write(const Part& part, Hits hits) {
    const SegmentScope& scope = *part.scope;
    const Range range = part.range;
    Scanner<kDimensions>& scanner = writer_.scanner();
    scanner.tree = part.tree;
    scanner.points = {.coordinates = part.tree->column(0) + range.begin,
                      .stride = part.tree->stride(),
                      .keys = kLeafOffsets.data()};
    size_t count = range.size();
    if (!part.is_inside) {
      work_.distances += range.size();
      count = shape_.Scan(scanner, part.node, {0, range.size()}, {.keys = hits.keys});
    }
    const uint64_t* const offsets = part.is_inside ? kLeafOffsets.data() : hits.keys;
    const auto position_of = [offsets, range](size_t i) { return range.begin + offsets[i]; };
    if (!scope.has_conditions() && !own_key_ && hits.distances == nullptr) {
      return scope.WriteLiveKeys(count, position_of, hits.keys);
    }

    std::array<uint32_t, kMaxLeafSize> positions;
    for (size_t i = 0; i < count; ++i) positions[i] = position_of(i);
    count = scope.Narrow(std::span(positions).first(count));

    size_t written = 0;
    for (const uint32_t position : std::span(positions).first(count)) {
      const uint64_t key = scope.KeyAt(position);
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

  const WithinTask& task_;
  const Shape& shape_;
  const std::optional<uint64_t> own_key_;
  RowWriter<kDimensions>& writer_;
  WorkCounts& work_;
  std::array<Part, 16> queue_;
  size_t queued_ = 0;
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
        if (writer.is_full() || (work.fills_a_turn() && writer.has_rows()) || cancelled) {
          return writer.Finish();
        }
        const Shape shape = shape_of(query);
        const auto own_key =
            task.own_keys.empty() ? std::nullopt : std::optional(task.own_keys[query]);
        RowScan(task, shape, own_key, writer, work).Run(scopes, std::exchange(from, 0));
        writer.EndRow(query);
      }
    }
    return writer.Finish();
  });
}

}  // namespace dunlin::internal
