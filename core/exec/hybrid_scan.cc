#include "core/exec/hybrid_scan.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/status.h"
#include "core/search/range/row_writer.h"
#include "core/search/range/selectivity.h"
#include "core/search/range/shapes.h"
#include "core/search/range/tree_walk.h"

namespace dunlin::internal {
namespace {

using Piece = DeviceRows::Piece;

// docs/gpu.md has the counts from which these were chosen. They are not tuned on a device.
constexpr double kHitsPerScannedPoint = 64;
constexpr double kMinScanLength = 128;
constexpr double kMaxScanLength = 4096;
// Enough blocks to keep a large device busy while the host walks the tree for the next slice.
constexpr size_t kBlocksPerSlice = 16384;

uint32_t MaskWordsOf(Range range) {
  return (range.size() + kPointsPerMaskWord - 1) / kPointsPerMaskWord;
}

template <size_t D>
void AddShape(const BallShape<D>& ball, ScanSlice& slice) {
  slice.AddShape<D>({ball.center, ball.center}, ball.limit);
}
template <size_t D>
void AddShape(const BoxShape<D>& shape, ScanSlice& slice) {
  slice.AddShape(shape.box);
}

// Walks the tree for one query after another, and packs their scans into slices.
class SliceMaker {
 public:
  SliceMaker(const WithinTask& task, size_t max_bytes, DeviceRows& rows)
      : task_(task), max_bytes_(max_bytes), rows_(rows) {
    rows.counts.assign(rows.queries.size(), DeviceRows::kGaveUp);
    rows.first_pieces.resize(rows.queries.size());
  }

  bool Next(ScanSlice& slice) {
    slice.shapes.clear();
    slice.blocks.clear();
    words_ += std::exchange(slice.words, 0);
    while (row_ < rows_.queries.size() && slice.blocks.size() < kBlocksPerSlice &&
           rows_.pieces.size() * sizeof(Piece) + (words_ + slice.words) * sizeof(uint32_t) <
               max_bytes_) {
      AddRow(slice);
    }
    return !slice.blocks.empty();
  }

  uint64_t nodes_visited() const { return work_.nodes_visited; }

 private:
  void AddRow(ScanSlice& slice) {
    const uint32_t query = rows_.queries[row_];
    const size_t first = rows_.pieces.size();
    PlanScans(task_, query, ScanLengthFor(EstimateHits(task_, query).likely), rows_.pieces, work_);
    rows_.first_pieces[row_] = static_cast<uint32_t>(first);
    rows_.counts[row_++] = static_cast<uint32_t>(rows_.pieces.size() - first);
    const auto shape = static_cast<uint32_t>(slice.shapes.size());
    const size_t blocks_before = slice.blocks.size();
    for (Piece& piece : std::span(rows_.pieces).subspan(first)) {
      if (piece.is_inside) continue;
      piece.first_word = static_cast<uint32_t>(words_ + slice.words);
      for (uint32_t at = piece.range.begin; at < piece.range.end; at += kPointsPerScanBlock) {
        const Range block{at, std::min(at + kPointsPerScanBlock, piece.range.end)};
        slice.blocks.push_back(
            {.shape = shape, .begin = at, .size = block.size(), .first_word = slice.words});
        slice.words += MaskWordsOf(block);
      }
    }
    if (slice.blocks.size() == blocks_before) return;
    WithCartesianShapes(task_, [&](auto shape_of) { AddShape(shape_of(query), slice); });
  }

  const WithinTask& task_;
  const size_t max_bytes_;
  DeviceRows& rows_;
  WorkCounts work_;
  size_t row_ = 0;
  // The number of mask words in all earlier slices.
  size_t words_ = 0;
};

// Writes the points of `range` whose bits are set.
template <typename Shape>
size_t ReadMask(const Tree& tree, const Shape& shape, Range range, const uint32_t* words,
                Hits hits) {
  size_t count = 0;
  for (uint32_t word = 0; word < MaskWordsOf(range); ++word) {
    for (uint32_t bits = words[word]; bits != 0; bits &= bits - 1) {
      const uint32_t position = range.begin + word * kPointsPerMaskWord + std::countr_zero(bits);
      // Only a faulty device sets a bit past the end.
      if (position >= range.end) break;
      if constexpr (requires { shape.center; }) {
        if (shape.own_key == tree.keys[position]) continue;
        if (hits.distances != nullptr) {
          hits.distances[count] =
              SquaredDistance(tree.PointAt<Shape::kDimensions>(position), shape.center);
        }
      }
      hits.keys[count++] = tree.keys[position];
    }
  }
  return count;
}

template <typename Shape>
void ReadRow(const Shape& shape, const DeviceRows& scanned, uint32_t row, uint32_t from,
             RowWriter<Shape::kDimensions>& writer) {
  const auto pieces =
      std::span(scanned.pieces).subspan(scanned.first_pieces[row], scanned.counts[row]);
  const auto end_of = [](const Piece& piece) { return piece.range.end; };
  // A row is never interrupted within a scan.
  for (const Piece& piece :
       std::span(std::ranges::upper_bound(pieces, from, {}, end_of), pieces.end())) {
    const auto read = [&](Hits hits) {
      return ReadMask(*writer.scanner().tree, shape, piece.range, &scanned.masks[piece.first_word],
                      hits);
    };
    const Range rest{std::max(piece.range.begin, from), piece.range.end};
    if (!(piece.is_inside ? writer.Take(shape, rest) : writer.Add(rest, read))) break;
  }
  writer.EndRow(scanned.queries[row]);
}

}  // namespace

uint32_t ScanLengthFor(double hits) {
  return std::bit_floor(static_cast<uint32_t>(
      std::clamp(hits / kHitsPerScannedPoint, kMinScanLength, kMaxScanLength)));
}

void PlanScans(const WithinTask& task, uint32_t query, uint32_t scan_length,
               std::vector<Piece>& pieces, WorkCounts& work) {
  const auto size = static_cast<uint32_t>(task.objects->size());
  WithCartesianShapes(task, [&](auto shape_of) {
    const auto shape = shape_of(query);
    TreeWalk walk(*task.objects, shape, 0, work);
    return walk.Run([&](uint32_t /*node*/, Range range, bool inside) {
      if (!inside) range.end = std::clamp(range.begin + scan_length, range.end, size);
      pieces.push_back({.range = range, .is_inside = inside});
      walk.SkipTo(range.end);
      return true;
    });
  });
}

absl::Status ScanOnDevice(const WithinTask& task, const DeviceIndex& index,
                          const DeviceBatch& batch) {
  const std::shared_ptr<DeviceRows> rows = DeviceRows::For(batch.queries);
  SliceMaker maker(task, batch.max_bytes, *rows);
  const auto next = [&](ScanSlice& slice) { return !batch.cancelled && maker.Next(slice); };
  DUNLIN_RETURN_IF_ERROR(index.Scan(next, rows->masks, batch.work));
  batch.work.host_nodes_visited += maker.nodes_visited();
  if (batch.cancelled) return absl::CancelledError("");
  rows->given_up = std::ranges::count(rows->counts, DeviceRows::kGaveUp);
  batch.deliver(rows);
  return absl::OkStatus();
}

ResumePoint ReadScans(const WithinTask& task, const DeviceRows& scanned,
                      std::span<const Range> some, uint32_t from, Rows& rows) {
  return WithCartesianShapes(task, [&](auto shape_of) {
    RowWriter<decltype(shape_of(0))::kDimensions> writer(task, SizeOf(some), rows);
    for (const Range range : some) {
      for (uint32_t row = range.begin; row < range.end && !writer.is_full(); ++row) {
        if (scanned.counts[row] == DeviceRows::kGaveUp) {
          writer.SkipRow();
        } else {
          ReadRow(shape_of(scanned.queries[row]), scanned, row, std::exchange(from, 0), writer);
        }
      }
    }
    return writer.Finish();
  });
}

}  // namespace dunlin::internal
