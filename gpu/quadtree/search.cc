// The quadtree search of Lettich, Orlando and Silvestri. In each round, every unfinished query
// visits one leaf: first its own, and then the next useful leaf to the left and to the right in
// turn.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>

#include "base/status.h"
#include "base/stopwatch.h"
#include "core/search/nearest/nearest_task.h"
#include "gpu/quadtree/index.h"
#include "gpu/quadtree/search_kernels.h"
#include "gpu/runtime/device_work.h"
#include "gpu/runtime/sorter.h"
#include "gpu/runtime/staged_stream.h"

namespace dunlin::internal::gpu {
namespace {

static_assert(kUnanswered == DeviceRows::kGaveUp);

// A batch is searched in slices. These limits are estimates, not yet tuned on a device.
constexpr size_t kMaxSlice = size_t{1} << 18;
// Bounds a slice's pinned memory.
constexpr size_t kMaxSliceNeighbors = size_t{1} << 23;
// Once no more than one query in this many is unfinished, the rest go to the CPU workers in place
// of another round.
constexpr uint32_t kStragglerDivisor = 512;

// The length of a query's candidate list: room for the k neighbors, for the co-located objects that
// tie with the last neighbor, and for a ring of equidistant points in a lattice.
uint32_t CapacityFor(size_t k) { return static_cast<uint32_t>(2 * k + 48); }

// Several times the rounds that a query takes among evenly spread objects.
size_t MaxRoundsFor(size_t k) { return 64 + k / 8; }

float RoundedUp(double value) {
  constexpr float kInfinity = std::numeric_limits<float>::infinity();
  if (value > std::numeric_limits<float>::max()) return kInfinity;
  return std::nextafter(static_cast<float>(value), kInfinity);
}

// The state of one call of Search. While one slice is searched, the next is uploaded and the
// previous is downloaded, each on its own stream.
class BatchSearch {
 public:
  BatchSearch(const QuadtreeIndex& index, const NearestTask& task, DeviceRows& rows,
              DeviceWork& work)
      : task_(task),
        rows_(rows),
        work_(work),
        slice_size_(SliceSize(index.context->options.search_bytes)),
        buffers_{SliceBuffers(index.context->pinned, slice_size_, task.k),
                 SliceBuffers(index.context->pinned, slice_size_, task.k)},
        states_(slice_size_),
        squares_(slice_size_ * CapacityFor(task.k)),
        positions_(slice_size_ * CapacityFor(task.k)),
        visits_(slice_size_),
        tasks_(slice_size_),
        view_{.objects = index.columns(),
              .float32 = index.float32.get(),
              .nodes = index.nodes.get(),
              .node_count = index.node_count,
              .cells = index.partition->cells,
              .cell_leaves = index.cell_leaves.get(),
              .k = static_cast<uint32_t>(task.k),
              .squared_limit = RoundedUp(task.squared_limit),
              .capacity = CapacityFor(task.k),
              .states = states_.get(),
              .squares = squares_.get(),
              .positions = positions_.get()},
        upload_(work),
        compute_(index.context->pinned, work),
        download_(work) {}

  // Stops early once `cancelled`.
  void Run(const std::atomic<bool>& cancelled) {
    rows_.counts.resize(rows_.queries.size());
    rows_.positions.resize(rows_.queries.size() * task_.k);
    compute_->Fill(totals_.get(), 0, sizeof(SearchTotals));
    const size_t slices = (rows_.queries.size() + slice_size_ - 1) / slice_size_;
    Upload(0);
    for (size_t slice = 0; slice < slices; ++slice) {
      if (slice + 1 < slices) Upload(slice + 1);
      Search(slice, cancelled);
      if (cancelled) return;
      Download(slice);
      if (slice > 0) Collect(slice - 1);
    }
    Collect(slices - 1);
    AddTotals(compute_.Read(totals_.get()), work_);
  }

 private:
  // The buffers and events of one slice in flight. Slices alternate between two sets.
  struct SliceBuffers {
    SliceBuffers(PinnedPool& pool, size_t queries, size_t k)
        : staged_queries(pool.Acquire(queries * sizeof(Query))),
          staged_results(pool.Acquire(queries * (k + 1) * sizeof(uint32_t))),
          device_queries(queries),
          device_results(queries * (k + 1)) {}

    PinnedPool::Block staged_queries;
    PinnedPool::Block staged_results;
    DeviceArray<Query> device_queries;
    DeviceArray<uint32_t> device_results;
    Event uploaded;
    Event searched;
    Event downloaded;
  };

  // Divides the batch into equal slices, as few as `memory` and the limits above allow.
  size_t SliceSize(size_t memory) const {
    constexpr size_t kEntry = sizeof(uint64_t) + sizeof(uint32_t);
    constexpr size_t kSorterCopies = 6;
    const size_t per_query = sizeof(QueryState) + (CapacityFor(task_.k) + kSorterCopies) * kEntry +
                             2 * (sizeof(Query) + (task_.k + 1) * sizeof(uint32_t));
    const size_t max_size = std::clamp<size_t>(
        std::min(memory / per_query, kMaxSliceNeighbors / (task_.k + 1)), 1, kMaxSlice);
    const size_t slices = (rows_.queries.size() + max_size - 1) / max_size;
    return (rows_.queries.size() + slices - 1) / slices;
  }

  uint32_t CountOf(size_t slice) const {
    return static_cast<uint32_t>(std::min(slice_size_, rows_.queries.size() - slice * slice_size_));
  }

  void Upload(size_t slice) {
    SliceBuffers& buffers = buffers_[slice % 2];
    const Tree& centers = *task_.centers;
    auto* const staged = reinterpret_cast<Query*>(buffers.staged_queries.get());
    for (uint32_t i = 0; i < CountOf(slice); ++i) {
      const uint32_t query = rows_.queries[slice * slice_size_ + i];
      staged[i] = {.self = task_.SelfOf(query)};
      for (size_t axis = 0; axis < centers.dimensions; ++axis) {
        staged[i].at.axes[axis] = centers.column(axis)[query];
      }
    }
    upload_.WaitFor(buffers.searched);
    upload_.Upload(buffers.device_queries.get(), staged, CountOf(slice) * sizeof(Query));
    upload_.Record(buffers.uploaded);
    work_.seconds[DeviceWork::kUpload] += stopwatch_.Lap();
  }

  void Search(size_t slice, const std::atomic<bool>& cancelled) {
    SliceBuffers& buffers = buffers_[slice % 2];
    const Launcher launcher = compute_->launcher();
    const uint32_t count = CountOf(slice);
    compute_->WaitFor(buffers.uploaded);
    StartQueries(launcher, view_, buffers.device_queries.get(), count, visits_.pairs());
    uint32_t active = count;
    for (size_t round = 0; round < MaxRoundsFor(task_.k) && !cancelled; ++round) {
      visits_.Sort(launcher, active, static_cast<int>(std::bit_width(view_.node_count)));
      compute_->Fill(counts_.get(), 0, sizeof(RoundCounts));
      MakeTasks(launcher, view_, visits_.pairs(), active, tasks_.pairs(), counts_.get());
      const RoundCounts counts = compute_.Read(counts_.get());
      active = counts.active;
      if (active <= count / kStragglerDivisor) break;
      ++work_.rounds;
      tasks_.Sort(launcher, counts.tasks, kTaskKeyBits);
      VisitLeaves(launcher, view_, visits_.pairs(), tasks_.pairs(), counts);
      AdvanceQueries(launcher, view_, visits_.pairs(), active, round % 2 == 0 ? kLeft : kRight);
    }
    SettleQueries(launcher, view_, buffers.device_queries.get(), count,
                  buffers.device_results.get(), totals_.get());
    compute_->Record(buffers.searched);
    work_.seconds[DeviceWork::kSearch] += stopwatch_.Lap();
  }

  void Download(size_t slice) {
    SliceBuffers& buffers = buffers_[slice % 2];
    download_.WaitFor(buffers.searched);
    download_.Download(buffers.staged_results.get(), buffers.device_results.get(),
                       CountOf(slice) * (task_.k + 1) * sizeof(uint32_t));
    download_.Record(buffers.downloaded);
  }

  // Copies a slice's results out of pinned memory, so that a slow reader of the rows never holds
  // that memory.
  void Collect(size_t slice) {
    const SliceBuffers& buffers = buffers_[slice % 2];
    buffers.downloaded.Synchronize();
    const auto* const staged = reinterpret_cast<const uint32_t*>(buffers.staged_results.get());
    const size_t first = slice * slice_size_;
    const size_t count = CountOf(slice);
    std::copy_n(staged, count, &rows_.counts[first]);
    std::copy_n(staged + count, count * task_.k, &rows_.positions[first * task_.k]);
    work_.seconds[DeviceWork::kCollect] += stopwatch_.Lap();
  }

  const NearestTask& task_;
  DeviceRows& rows_;
  DeviceWork& work_;
  Stopwatch stopwatch_;
  const size_t slice_size_;
  std::array<SliceBuffers, 2> buffers_;
  const DeviceArray<QueryState> states_;
  const DeviceArray<uint64_t> squares_;
  const DeviceArray<uint32_t> positions_;
  const DeviceArray<RoundCounts> counts_{1};
  const DeviceArray<SearchTotals> totals_{1};
  Sorter visits_;
  Sorter tasks_;
  const SearchView view_;
  Stream upload_;
  StagedStream compute_;
  Stream download_;
};

}  // namespace

absl::Status QuadtreeIndex::Search(const NearestTask& task, const std::atomic<bool>& cancelled,
                                   DeviceRows& rows, DeviceWork& work) const {
  DUNLIN_RETURN_IF_ERROR(CatchErrors([&] { BatchSearch(*this, task, rows, work).Run(cancelled); }));
  return cancelled ? absl::CancelledError("") : absl::OkStatus();
}

}  // namespace dunlin::internal::gpu
