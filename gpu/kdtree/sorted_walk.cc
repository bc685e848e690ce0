// The k-d search of Petersen's thesis. In each round every query visits one leaf and finds its
// next. The queries are sorted by leaf first, so that the threads of a warp read the same points.
#include <array>

#include "gpu/kdtree/slot_pool.h"
#include "gpu/kdtree/walk_kernels.h"
#include "gpu/runtime/errors.h"
#include "gpu/runtime/sorter.h"

namespace dunlin::internal::gpu {
namespace {

// When the queries are not sorted between leaves, one launch can visit several. This many still let
// a cancellation take effect soon.
constexpr uint32_t kLeavesPerUnsortedRound = 16;

class SortedWalk {
 public:
  explicit SortedWalk(const KdBatch& batch)
      : batch_(batch),
        capacity_(SlotPool::CapacityFor(batch)),
        pool_(batch, capacity_),
        lists_{batch.Allocate<uint32_t>(capacity_), batch.Allocate<uint32_t>(capacity_)},
        sorter_(*batch.index.context, capacity_),
        stream_(*batch.index.context, batch.work) {}

  void Run() {
    while (pool_.waiting() > 0) {
      const SlotSpan slice = pool_.Admit(stream_, {nullptr, capacity_}, batch_.task.squared_limit);
      const SlotList first = EmptyList();
      StartWalks(stream_.launcher(), pool_.tree(), pool_.slots(), slice, first);
      SlotSpan walking{first.slots, slice.count};
      for (uint32_t round = 0; walking.count > 0; ++round) {
        CheckResult(round < pool_.tree().leaf_count() && walking.count <= slice.count, "walks");
        if (batch_.cancelled) return;
        walking = RunRound(walking);
      }
      pool_.Collect(stream_, slice);
    }
  }

 private:
  // Clears and returns the list that the previous call did not return.
  SlotList EmptyList() {
    std::swap(lists_[0], lists_[1]);
    stream_.Fill(list_size_.get(), 0, sizeof(uint32_t));
    return {.slots = lists_[0].get(), .size = list_size_.get()};
  }

  // Returns the slots whose queries have more leaves to visit.
  SlotSpan RunRound(SlotSpan walking) {
    const Launcher launcher = stream_.launcher();
    const KdView& tree = pool_.tree();
    // With fewer queries than leaves, few queries share a leaf, so sorting gains little.
    const bool sorts = tree.height > 0 && walking.count >= tree.leaf_count();
    if (sorts) {
      KeyByLeaf(launcher, pool_.slots(), walking, sorter_.pairs());
      sorter_.Sort(launcher, walking.count, tree.height);
      walking.slots = sorter_.pairs().values;
      ++batch_.work.query_sorts;
    }
    const SlotList next = EmptyList();
    WalkLeaves(launcher, tree, pool_.slots(), walking, sorts ? 1 : kLeavesPerUnsortedRound, next);
    ++batch_.work.rounds;
    return {.slots = next.slots, .count = stream_.Read(next.size)};
  }

  const KdBatch& batch_;
  const uint32_t capacity_;
  SlotPool pool_;
  std::array<SlotArray, 2> lists_;
  const DeviceArray<uint32_t> list_size_ = batch_.Allocate<uint32_t>(1);
  Sorter sorter_;
  Stream stream_;
};

}  // namespace

void SearchSortedByLeaf(const KdBatch& batch) { SortedWalk(batch).Run(); }

}  // namespace dunlin::internal::gpu
