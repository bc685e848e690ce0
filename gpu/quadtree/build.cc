#include "gpu/quadtree/build.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "gpu/quadtree/index.h"
#include "gpu/quadtree/node_layout.h"
#include "gpu/runtime/sorter.h"
#include "gpu/runtime/staged_stream.h"

namespace dunlin::internal::gpu {
namespace {

// The partition is rebuilt when the work per query exceeds its lowest value by this factor. Objects
// that move without changing their distribution stay below it, as the tests show for the three
// workloads.
constexpr double kDriftFactor = 1.5;
// Limits CellTable::table to 4 MiB.
constexpr int kMaxTableBits = 20;

// The temporary state of one tick's build.
class QuadtreeBuild {
 public:
  QuadtreeBuild(const std::shared_ptr<Context>& context, size_t dimensions, size_t size,
                DeviceWork& work)
      : work_(work),
        size_(static_cast<uint32_t>(size)),
        dimensions_(static_cast<int>(dimensions)),
        code_bits_(kCodeBits / dimensions_ * dimensions_),
        index_(std::make_shared<QuadtreeIndex>(context, size_, dimensions_)),
        coordinates_(size * dimensions),
        sorter_(size),
        boxes_(LongRunBoxCount()),
        counts_(kCodeBits + 2),
        depths_(size),
        positions_(size),
        stream_(context->pinned, work) {}

  SharedTree Run(std::span<const double> points, std::span<const uint64_t> keys,
                 CachedPartition& cached) {
    stream_.Upload(coordinates_.get(), points);
    if (!keys.empty()) stream_.UploadNew(keys_, keys);
    stream_.EndStage(DeviceWork::kUpload);
    const std::vector<CellRange> cells = AssignObjects(cached);
    const Buffer<uint16_t> depths = SortLongRuns();
    stream_.EndStage(DeviceWork::kSort);
    const NodeLayout layout(cells, depths);

    BuiltTree built{.tree = {.dimensions = static_cast<size_t>(dimensions_)}};
    PlaceObjects(stream_->launcher(), input(), keys_.get(), sorter_.pairs(), index_->columns(),
                 index_->float32.get(), positions_.get());
    layout.SetBounds(Summarize(layout.leaves()), built.tree);
    stream_.UploadNew<LinkedNode>(index_->nodes, LinkNodes(built.tree));
    stream_.UploadNew(index_->cell_leaves, layout.cell_leaves());
    index_->node_count = static_cast<uint32_t>(built.tree.nodes.size());
    stream_.EndStage(DeviceWork::kAssign);
    index_->Download(stream_, positions_.get(), built);
    stream_.EndStage(DeviceWork::kDownload);
    return {.host = std::move(built), .device = index_};
  }

 private:
  size_t LongRunBoxCount() const { return size_ / kLeafCapacity + 1; }
  InputPoints input() const {
    return {.coordinates = coordinates_.get(), .size = size_, .dimensions = dimensions_};
  }

  // Sorts the objects into the cached partition, or into a new partition if an object has left the
  // box or the work per query has drifted too high.
  std::vector<CellRange> AssignObjects(CachedPartition& cached) {
    stream_->Fill(boxes_.get(), 0, sizeof(AtomicBox));
    BoundPoints(stream_->launcher(), input(), boxes_.get());
    const Corners bounds = CornersOf(stream_.Read(boxes_.get()));
    DeviceWork::Cause cause = cached.partition ? DeviceWork::kLeftBox : DeviceWork::kFirstTick;
    if (cached.partition && Contains(cached.partition->box, bounds)) {
      index_->partition = cached.partition;
      SortByCode(cached.partition->cells.grid);
      std::vector<CellRange> cells = CellRanges();
      const double work = WorkPerQuery(cells);
      cached.min_work = std::min(cached.min_work, work);
      if (work <= kDriftFactor * cached.min_work) return cells;
      cause = DeviceWork::kDrift;
    }
    ++work_.rebuilds[cause];
    Repartition(WithMargin(bounds));
    std::vector<CellRange> cells = CellRanges();
    cached = {.partition = index_->partition, .min_work = WorkPerQuery(cells)};
    return cells;
  }

  void SortByCode(const Grid& grid) {
    EncodePoints(stream_->launcher(), input(), grid, sorter_.pairs());
    sorter_.Sort(stream_->launcher(), size_, code_bits_);
    stream_.EndStage(DeviceWork::kSort);
  }

  void Repartition(const Corners& box) {
    const auto partition = std::make_shared<Partition>();
    index_->partition = partition;
    partition->box = box;
    const Grid grid = GridOver(box, dimensions_, kCodeBits);
    SortByCode(grid);
    const std::vector<uint64_t> starts = SplitLevelByLevel();
    stream_.UploadNew<uint64_t>(partition->starts, starts);

    const auto cell_count = static_cast<uint32_t>(starts.size());
    partition->cell_count = cell_count;
    const int table_bits =
        std::min(static_cast<int>(std::bit_width(cell_count)) + 2, kMaxTableBits);
    partition->table = DeviceArray<uint32_t>((size_t{1} << table_bits) + 1);
    partition->cells = {.grid = grid,
                        .starts = partition->starts.get(),
                        .table = partition->table.get(),
                        .shift = code_bits_ - table_bits};
    FillCellTable(stream_->launcher(), partition->cells.starts, cell_count, partition->cells.shift,
                  1U << table_bits, partition->table.get());
    stream_.EndStage(DeviceWork::kSplit);
  }

  // Returns the first code of each cell, in order. All passes are queued without waiting for their
  // results; a pass that finds no overfull cell does nothing.
  std::vector<uint64_t> SplitLevelByLevel() {
    const auto cell_size = static_cast<uint32_t>(index_->context->options.cell_size);
    std::vector<uint64_t> starts = {0};
    if (size_ <= cell_size) return starts;
    const uint32_t max_full = size_ / cell_size;
    full_cells_ = DeviceArray<FullCell>(size_t{2} * max_full);
    new_starts_ = DeviceArray<uint64_t>(size_t{max_full} * code_bits_);
    const FullCell root{.start = 0, .begin = 0, .end = size_};
    const uint32_t counts[kCodeBits + 2] = {0, 1};
    stream_.Upload(full_cells_.get(), std::span(&root, 1));
    stream_.Upload<uint32_t>(counts_.get(), counts);
    const SplitState state{.codes = sorter_.pairs().keys,
                           .cell_size = cell_size,
                           .full = {full_cells_.get(), full_cells_.get() + max_full},
                           .max_full = max_full,
                           .counts = counts_.get(),
                           .starts = new_starts_.get()};
    for (int pass = 0; pass < code_bits_; ++pass) {
      SplitCells(stream_->launcher(), state, pass, code_bits_);
    }
    starts.resize(1 + stream_.Read(counts_.get()));
    stream_.Download(std::span(starts).subspan(1), new_starts_.get());
    std::ranges::sort(starts);
    return starts;
  }

  std::vector<CellRange> CellRanges() {
    std::vector<CellRange> cells(index_->partition->cell_count);
    ranges_ = DeviceArray<CellRange>(cells.size());
    stream_->Fill(ranges_.get(), 0, cells.size() * sizeof(CellRange));
    AssignToCells(stream_->launcher(), sorter_.pairs().keys, size_, index_->partition->cells,
                  ranges_.get());
    stream_.Download(std::span(cells), ranges_.get());
    stream_.EndStage(DeviceWork::kAssign);
    return cells;
  }

  // Sorts each long run of equal codes again on a grid over the run's own box, until every long run
  // is co-located. A distant outlier, which squeezes all other objects into a few codes, thus costs
  // only one more round. Returns the objects' split depths.
  Buffer<uint16_t> SortLongRuns() {
    stream_->Fill(depths_.get(), 0xFF, size_ * sizeof(uint16_t));
    for (int round = 0;; ++round) {
      FindSplitDepths(stream_->launcher(), sorter_.pairs().keys, size_, dimensions_, round,
                      depths_.get());
      stream_->Fill(boxes_.get(), 0, LongRunBoxCount() * sizeof(AtomicBox));
      stream_->Fill(counts_.get(), 0, sizeof(uint32_t));
      BoundLongRuns(stream_->launcher(), input(), sorter_.pairs(), boxes_.get(), counts_.get());
      if (stream_.Read(counts_.get()) == 0) break;
      RecodeLongRuns(stream_->launcher(), input(), sorter_.pairs(), boxes_.get(),
                     sorter_.spare_keys());
      sorter_.UseSpareKeys();
      sorter_.Sort(stream_->launcher(), size_, kCodeBits);
    }
    Buffer<uint16_t> depths(size_);
    stream_.Download(std::span(depths), depths_.get());
    return depths;
  }

  std::vector<LeafSummary> Summarize(std::span<const CellRange> leaves) {
    std::vector<LeafSummary> summaries(leaves.size());
    stream_.UploadNew(leaves_, leaves);
    summaries_ = DeviceArray<LeafSummary>(leaves.size());
    SummarizeLeaves(stream_->launcher(), index_->columns(), leaves_.get(),
                    static_cast<uint32_t>(leaves.size()), summaries_.get());
    stream_.Download(std::span(summaries), summaries_.get());
    return summaries;
  }

  DeviceWork& work_;
  const uint32_t size_;
  const int dimensions_;
  const int code_bits_;
  const std::shared_ptr<QuadtreeIndex> index_;
  DeviceArray<double> coordinates_;
  DeviceArray<uint64_t> keys_;
  // Pairs of a Morton code and a rank.
  Sorter sorter_;
  DeviceArray<AtomicBox> boxes_;
  DeviceArray<uint32_t> counts_;
  DeviceArray<FullCell> full_cells_;
  DeviceArray<uint64_t> new_starts_;
  DeviceArray<CellRange> ranges_;
  DeviceArray<CellRange> leaves_;
  DeviceArray<LeafSummary> summaries_;
  DeviceArray<uint16_t> depths_;
  DeviceArray<uint32_t> positions_;
  StagedStream stream_;
};

}  // namespace

SharedTree BuildQuadtreeIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                              std::span<const double> points, std::span<const uint64_t> keys,
                              CachedPartition& cached, DeviceWork& work) {
  return QuadtreeBuild(context, dimensions, points.size() / dimensions, work)
      .Run(points, keys, cached);
}

}  // namespace dunlin::internal::gpu
