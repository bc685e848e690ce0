#include "gpu/quadtree/build.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "gpu/quadtree/index.h"
#include "gpu/quadtree/node_layout.h"
#include "gpu/runtime/errors.h"
#include "gpu/runtime/sorter.h"
#include "gpu/runtime/stream.h"

namespace dunlin::internal::gpu {
namespace {

// The partition is rebuilt when the work per query exceeds its lowest value by this factor. Objects
// that move without changing their distribution stay below it, as the tests show for the three
// workloads.
constexpr double kDriftFactor = 1.5;
// Limits CellTable::table to 4 MiB.
constexpr int kMaxTableBits = 20;

// A round of SortLongRuns divides a run's extent by at least 2^10, and distinct coordinates differ
// by between 2^-1074 and 2^51.
constexpr int kMaxSortRounds = 116;

// The temporary state of one tick's build. A tick that keeps its partition waits for the device
// twice: for the cells, and for the tree.
class QuadtreeBuild {
 public:
  QuadtreeBuild(const std::shared_ptr<Context>& context, size_t dimensions, size_t size,
                DeviceWork& work)
      : context_(*context),
        work_(work),
        size_(static_cast<uint32_t>(size)),
        dimensions_(static_cast<int>(dimensions)),
        index_(std::make_shared<QuadtreeIndex>(context, size, dimensions)) {}

  SharedTree Run(std::span<const double> points, std::span<const uint64_t> keys,
                 CachedPartition& cached) {
    stream_.UploadNew(coordinates_, points);
    AssignObjects(keys, cached);
    const int rounds = SortLongRuns();

    PlaceObjects(stream_.launcher(), input(), keys_.get(), sorter_.pairs(), index_->columns(),
                 positions_.get());
    BuiltTree built{.tree = {.dimensions = static_cast<size_t>(dimensions_)}};
    index_->StartDownload(stream_, positions_.get(), built);
    const NodeLayout layout(cells_, {host_depths_.get(), size_}, rounds);
    std::vector<LeafSummary> summaries(layout.leaves().size());
    StartSummaries(layout.leaves(), summaries);
    stream_.EndStage(DeviceWork::kAssign);
    stream_.Wait();
    CheckPositions(built.positions);
    layout.SetBounds(summaries, built.tree);
    stream_.EndStage(DeviceWork::kDownload);
    return {.host = std::move(built), .device = index_};
  }

 private:
  size_t LongRunBoxCount() const { return size_ / kLeafCapacity + 1; }
  InputPoints input() const {
    return {.coordinates = coordinates_.get(), .size = size_, .dimensions = dimensions_};
  }

  // Sorts the objects into the cached partition, and then into a new one if it turns out that an
  // object has left the box or the work per query has drifted too high.
  void AssignObjects(std::span<const uint64_t> keys, CachedPartition& cached) {
    AtomicBox box;
    stream_.Fill(boxes_.get(), 0, sizeof(AtomicBox));
    BoundPoints(stream_.launcher(), input(), boxes_.get());
    stream_.StartDownload(std::span(&box, 1), boxes_.get());
    if (cached.partition) {
      SortByCode(cached.partition->cells.grid);
      StartCells(*cached.partition);
    }
    // The host stages the keys while the device sorts.
    if (!keys.empty()) stream_.UploadNew(keys_, keys);
    stream_.EndStage(DeviceWork::kUpload);
    WaitForSort();

    const Corners bounds = CornersOf(box);
    DeviceWork::Cause cause = cached.partition ? DeviceWork::kLeftBox : DeviceWork::kFirstTick;
    if (cached.partition && Contains(cached.partition->box, bounds)) {
      const double work = WorkPerQuery(cells_);
      cached.min_work = std::min(cached.min_work, work);
      if (work <= kDriftFactor * cached.min_work) return;
      cause = DeviceWork::kDrift;
    }
    ++work_.rebuilds[cause];
    Repartition(WithMargin(bounds));
    StartCells(*new_partition_);
    WaitForSort();
    cached = {.partition = new_partition_, .min_work = WorkPerQuery(cells_)};
  }

  void SortByCode(const Grid& grid) {
    EncodePoints(stream_.launcher(), input(), grid, sorter_.pairs());
    sorter_.Sort(stream_.launcher(), size_, code_bits_);
  }

  void WaitForSort() {
    stream_.Wait();
    stream_.EndStage(DeviceWork::kSort);
  }

  void Repartition(const Corners& box) {
    Partition* const partition = new_partition_.get();
    partition->box = box;
    const Grid grid = GridOver(box, dimensions_, kCodeBits);
    SortByCode(grid);
    const std::vector<uint64_t> starts = SplitLevelByLevel();
    stream_.UploadNew<uint64_t>(partition->starts, starts);

    const auto cell_count = static_cast<uint32_t>(starts.size());
    partition->cell_count = cell_count;
    const int table_bits =
        std::min(static_cast<int>(std::bit_width(cell_count)) + 2, kMaxTableBits);
    partition->table = context_.OnDevice<uint32_t>((size_t{1} << table_bits) + 1);
    partition->cells = {.grid = grid,
                        .starts = partition->starts.get(),
                        .table = partition->table.get(),
                        .shift = code_bits_ - table_bits};
    FillCellTable(stream_.launcher(), partition->cells.starts, cell_count, partition->cells.shift,
                  1U << table_bits, partition->table.get());
    stream_.EndStage(DeviceWork::kSplit);
  }

  // Returns the first code of each cell, in order. All passes are queued without waiting for their
  // results; a pass that finds no overfull cell does nothing.
  std::vector<uint64_t> SplitLevelByLevel() {
    const auto cell_size = static_cast<uint32_t>(context_.options().cell_size);
    std::vector<uint64_t> starts = {0};
    if (size_ <= cell_size) return starts;
    const uint32_t max_full = size_ / cell_size;
    full_cells_ = context_.OnDevice<FullCell>(size_t{2} * max_full);
    new_starts_ = context_.OnDevice<uint64_t>(size_t{max_full} * code_bits_);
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
      SplitCells(stream_.launcher(), state, pass, code_bits_);
    }
    const size_t splits = stream_.Read(counts_.get());
    CheckResult(splits <= size_t{max_full} * code_bits_, "cells");
    starts.resize(1 + splits);
    stream_.Download(std::span(starts).subspan(1), new_starts_.get());
    std::ranges::sort(starts);
    return starts;
  }

  // Queues what fills cells_, and the first round of split depths.
  void StartCells(const Partition& partition) {
    cells_.resize(partition.cell_count);
    ranges_ = context_.OnDevice<CellRange>(cells_.size());
    stream_.Fill(ranges_.get(), 0, cells_.size() * sizeof(CellRange));
    AssignToCells(stream_.launcher(), sorter_.pairs().keys, size_, partition.cells, ranges_.get());
    stream_.StartDownload(std::span(cells_), ranges_.get());
    stream_.Fill(depths_.get(), 0xFF, size_ * sizeof(uint16_t));
    StartDepths(0);
  }

  // Queues what fills host_depths_ and any_mixed_.
  void StartDepths(int round) {
    FindSplitDepths(stream_.launcher(), sorter_.pairs().keys, size_, dimensions_, round,
                    depths_.get());
    host_depths_ = stream_.StartPinnedDownload(depths_.get(), size_);
    stream_.Fill(boxes_.get(), 0, LongRunBoxCount() * sizeof(AtomicBox));
    stream_.Fill(counts_.get(), 0, sizeof(uint32_t));
    BoundLongRuns(stream_.launcher(), input(), sorter_.pairs(), boxes_.get(), counts_.get());
    stream_.StartDownload(std::span(&any_mixed_, 1), counts_.get());
  }

  // Sorts each long run of equal codes again on a grid over the run's own box, until every long run
  // is co-located. A distant outlier, which squeezes all other objects into a few codes, thus costs
  // only one more round. Returns the number of rounds of split depths.
  int SortLongRuns() {
    int round = 1;
    for (; any_mixed_ != 0; ++round) {
      CheckResult(round < kMaxSortRounds, "runs of equal codes, which never split");
      RecodeLongRuns(stream_.launcher(), input(), sorter_.pairs(), boxes_.get(),
                     sorter_.spare_keys());
      sorter_.UseSpareKeys();
      sorter_.Sort(stream_.launcher(), size_, kCodeBits);
      StartDepths(round);
      WaitForSort();
    }
    return round;
  }

  void StartSummaries(std::span<const CellRange> leaves, std::span<LeafSummary> summaries) {
    stream_.UploadNew(leaves_, leaves);
    summaries_ = context_.OnDevice<LeafSummary>(leaves.size());
    SummarizeLeaves(stream_.launcher(), index_->columns(), leaves_.get(),
                    static_cast<uint32_t>(leaves.size()), summaries_.get());
    stream_.StartDownload(summaries, summaries_.get());
  }

  const Context& context_;
  DeviceWork& work_;
  const uint32_t size_;
  const int dimensions_;
  const int code_bits_ = kCodeBits / dimensions_ * dimensions_;
  const std::shared_ptr<QuadtreeIndex> index_;
  const std::shared_ptr<Partition> new_partition_ = std::make_shared<Partition>();
  DeviceArray<double> coordinates_;
  DeviceArray<uint64_t> keys_;
  // Pairs of a Morton code and a rank.
  Sorter sorter_{context_, size_};
  const DeviceArray<AtomicBox> boxes_ = context_.OnDevice<AtomicBox>(LongRunBoxCount());
  const DeviceArray<uint32_t> counts_ = context_.OnDevice<uint32_t>(kCodeBits + 2);
  const DeviceArray<uint16_t> depths_ = context_.OnDevice<uint16_t>(size_);
  const DeviceArray<uint32_t> positions_ = context_.OnDevice<uint32_t>(size_);
  DeviceArray<FullCell> full_cells_;
  DeviceArray<uint64_t> new_starts_;
  DeviceArray<CellRange> ranges_;
  DeviceArray<CellRange> leaves_;
  DeviceArray<LeafSummary> summaries_;
  std::vector<CellRange> cells_;
  PinnedArray<uint16_t> host_depths_;
  uint32_t any_mixed_ = 0;
  Stream stream_{context_, work_};
};

}  // namespace

SharedTree BuildQuadtreeIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                              std::span<const double> points, std::span<const uint64_t> keys,
                              CachedPartition& cached, DeviceWork& work) {
  return QuadtreeBuild(context, dimensions, points.size() / dimensions, work)
      .Run(points, keys, cached);
}

}  // namespace dunlin::internal::gpu
