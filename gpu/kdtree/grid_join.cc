// The ε-grid join of Gowanlock. A query searches only within the distance ε, in its own cell and
// the adjacent cells of a grid with side ε. A query that finds fewer than k neighbors there has
// failed, and returns to the CPU workers. The grid takes only the points of a KdIndex, not its
// nodes.
#include <algorithm>
#include <cmath>
#include <vector>

#include "core/search/nearest/direct_search.h"
#include "gpu/kdtree/grid_kernels.h"
#include "gpu/kdtree/slot_pool.h"
#include "gpu/runtime/sorter.h"

namespace dunlin::internal::gpu {
namespace {

// ε is chosen so that one in kSampleFailureDivisor of kEpsilonSample sampled queries would fail. ε
// grows when more than one query in kMaxFailureDivisor of a slice fails, which is twice that rate.
constexpr size_t kEpsilonSample = 64;
constexpr size_t kSampleFailureDivisor = 8;
constexpr size_t kMaxFailureDivisor = 4;
// A batch is ordered from dense to sparse, so it is cut into slices between which ε can grow.
constexpr size_t kSlicesPerBatch = 8;
constexpr size_t kMinGridSlice = 512;
// Below this, squared distances underflow.
constexpr double kMinSquaredEpsilon = 1e-280;
// Cells are wider than ε by the factor kCellHeadroom. With no more than 2^21 cells a side, that
// covers the rounding of a cell's number, so two points within ε are never two cells apart.
constexpr int kMaxCellBits = 21;
constexpr double kCellHeadroom = 1 + 0x1p-20;
// A query fails if a cell holds about this many times the objects that it needs, as when many
// objects are co-located.
constexpr size_t kMaxCellSurplus = 64;

class GridSearch {
 public:
  explicit GridSearch(const KdBatch& batch)
      : batch_(batch),
        task_(batch.task),
        capacity_(std::min<size_t>(
            SlotPool::CapacityFor(batch),
            std::max(batch.rows.queries.size() / kSlicesPerBatch + 1, kMinGridSlice))),
        pool_(batch, capacity_),
        sorter_(*batch.index.context, batch.index.size),
        stream_(*batch.index.context, batch.work) {}

  void Run() {
    Regrid(kMinSquaredEpsilon);
    while (pool_.waiting() > 0) {
      if (batch_.cancelled) return;
      const bool many_failed = JoinSlice();
      // Each step at least doubles the volume of the ε-ball, so few steps are needed.
      if (many_failed && pool_.waiting() > 0) {
        Regrid(squared_epsilon_ * std::exp2(2.0 / batch_.index.dimensions));
      }
    }
  }

 private:
  // Searches a sample of the next slice on the CPU, and returns a squared distance within which
  // most of those queries have all their neighbors.
  double SampleNextSlice() const {
    const size_t count = std::min<size_t>(capacity_, pool_.waiting());
    WorkCounts unused;
    DirectSearch<kAnyDimensions> search(*task_.objects, task_.k_with_self(), task_.squared_limit,
                                        unused);
    std::vector<double> squares(std::min(count, kEpsilonSample));
    for (size_t i = 0; i < squares.size(); ++i) {
      const uint32_t query = batch_.rows.queries[pool_.admitted() + i * count / squares.size()];
      const auto found = search.Find(task_.centers->PointAt<kAnyDimensions>(query));
      squares[i] = found.size() < task_.k_with_self() ? task_.squared_limit : found.back().squared;
    }
    std::ranges::sort(squares);
    return squares[squares.size() - 1 - squares.size() / kSampleFailureDivisor];
  }

  void Regrid(double least_squared) {
    squared_epsilon_ = std::max(SampleNextSlice(), least_squared);
    const int dimensions = batch_.index.dimensions;
    grid_ = {.cells_per_unit = 1 / (std::sqrt(squared_epsilon_) * kCellHeadroom),
             .bits = std::min(63 / dimensions, kMaxCellBits),
             .objects = sorter_.pairs()};
    NumberCells(stream_.launcher(), pool_.tree(), grid_);
    sorter_.Sort(stream_.launcher(), batch_.index.size, grid_.bits * dimensions);
    grid_.objects = sorter_.pairs();
    ++batch_.work.grids;
  }

  // Searches the next slice. Returns whether so many queries found too few neighbors that ε should
  // grow.
  bool JoinSlice() {
    const size_t first = pool_.admitted();
    const SlotSpan slice =
        pool_.Admit(stream_, {nullptr, capacity_}, std::min(squared_epsilon_, task_.squared_limit));
    JoinCells(stream_.launcher(), pool_.tree(), pool_.slots(), grid_,
              {.count = slice.count,
               .may_be_short = squared_epsilon_ >= task_.squared_limit,
               .max_objects = static_cast<uint32_t>(3 * kMaxCellSurplus * (task_.k + 8))});
    pool_.Collect(stream_, slice);
    ++batch_.work.rounds;
    const std::span<uint32_t> counts = std::span(batch_.rows.counts).subspan(first, slice.count);
    const size_t failed = std::ranges::count(counts, kTooSparse);
    std::ranges::replace(counts, kTooSparse, DeviceRows::kGaveUp);
    return failed * kMaxFailureDivisor > slice.count;
  }

  const KdBatch& batch_;
  const NearestTask& task_;
  const uint32_t capacity_;
  SlotPool pool_;
  Sorter sorter_;
  double squared_epsilon_ = 0;
  EpsilonGrid grid_{};
  Stream stream_;
};

}  // namespace

void SearchOnGrid(const KdBatch& batch) { GridSearch(batch).Run(); }

}  // namespace dunlin::internal::gpu
