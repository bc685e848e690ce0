// The buffer k-d tree of Gieseke et al. A query waits in the buffer of its next leaf until enough
// other queries have joined it, and a thread block then reads the leaf once for all of them. New
// queries take the slots of finished queries, so the buffers stay full until the batch runs out.
#include <algorithm>
#include <array>

#include "gpu/kdtree/slot_pool.h"
#include "gpu/kdtree/walk_kernels.h"
#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {
namespace {

// These three limits are estimates, not yet tuned on a device.
//
// Slots are refilled once more than one in this many holds a finished query.
constexpr uint32_t kRefillDivisor = 8;
// SweepLeaves takes over once no query is waiting and at most one slot in kSweepDivisor, or at most
// kMinSwept slots, hold unfinished queries.
constexpr uint32_t kSweepDivisor = 256;
constexpr uint32_t kMinSwept = 8;

// Twice the mean number of slots per leaf, rounded up to whole DrainTasks.
uint32_t BufferCapacity(uint32_t slots, uint32_t leaves) {
  return (2 * slots / leaves / kQueriesPerDrain + 1) * kQueriesPerDrain;
}

class BufferedWalk {
 public:
  explicit BufferedWalk(const KdBatch& batch)
      : batch_(batch),
        capacity_(SlotPool::CapacityFor(batch)),
        pool_(batch, capacity_),
        leaf_count_(pool_.tree().leaf_count()),
        buffer_capacity_(BufferCapacity(capacity_, leaf_count_)),
        lists_{batch.Allocate<uint32_t>(capacity_), batch.Allocate<uint32_t>(capacity_),
               batch.Allocate<uint32_t>(capacity_)},
        buffered_(batch.Allocate<uint32_t>(size_t{leaf_count_} * buffer_capacity_)),
        sizes_(batch.Allocate<uint32_t>(leaf_count_)),
        drains_(
            batch.Allocate<DrainTask>(size_t{leaf_count_} * (buffer_capacity_ / kQueriesPerDrain))),
        buffers_{.capacity = buffer_capacity_,
                 .slots = buffered_.get(),
                 .sizes = sizes_.get(),
                 .drains = drains_.get(),
                 .drain_count = counters_.get() + kDrains},
        stream_(*batch.index.context, batch.work) {}

  void Run() {
    stream_.Fill(sizes_.get(), 0, leaf_count_ * sizeof(uint32_t));
    stream_.Fill(counters_.get(), 0, kCounters * sizeof(uint32_t));
    Refill({nullptr, capacity_});
    // In each round some query visits a leaf that it has not seen.
    for (size_t round = 0; RunRound(); ++round) {
      CheckResult(round <= batch_.rows.queries.size() * (leaf_count_ + 1), "walks");
      if (batch_.cancelled) return;
    }
    Clear(next_.size);
    ListUnfinished(stream_.launcher(), pool_.slots(), next_);
    SweepLeaves(stream_.launcher(), pool_.tree(), pool_.slots(), {next_.slots, active_});
    batch_.work.queries_swept += active_;
    pool_.Collect(stream_, {next_.slots, active_});
  }

 private:
  // Indexes into counters_: the sizes of the three lists, and then the number of DrainTasks.
  enum Counter : size_t { kFinished = 2, kDrains, kCounters };

  SlotList ListOf(size_t index) const { return {lists_[index].get(), counters_.get() + index}; }
  void Clear(uint32_t* counter) { stream_.Fill(counter, 0, sizeof(uint32_t)); }

  void Refill(SlotSpan free) {
    const SlotSpan taken = pool_.Admit(stream_, free, batch_.task.squared_limit);
    StartWalks(stream_.launcher(), pool_.tree(), pool_.slots(), taken, next_);
    occupied_ += taken.count;
    active_ += taken.count;
  }

  // Returns false once few enough queries are left for SweepLeaves, and all others have been
  // collected.
  bool RunRound() {
    const Launcher launcher = stream_.launcher();
    std::swap(ready_, next_);
    Clear(next_.size);
    Clear(buffers_.drain_count);
    EnterBuffers(launcher, pool_.slots(), ready_, active_, buffers_, next_);
    // At least one buffer holds the mean number of queries or more, so the walk never stalls.
    ChooseBuffers(launcher, pool_.tree(), buffers_,
                  std::clamp(active_ / leaf_count_, 1U, kQueriesPerDrain));
    std::array<uint32_t, kCounters> counters;
    stream_.Download<uint32_t>(counters, counters_.get());

    const SlotSpan free{finished_.slots, counters[kFinished]};
    CheckResult(free.count <= occupied_, "walks");
    active_ = occupied_ - free.count;
    const bool has_more = pool_.waiting() > 0;
    const bool ends = !has_more && active_ <= std::max(capacity_ / kSweepDivisor, kMinSwept);
    if (ends || (has_more && free.count > capacity_ / kRefillDivisor)) {
      pool_.Collect(stream_, free);
      if (ends) return false;
      occupied_ -= free.count;
      Refill(free);
      Clear(finished_.size);
    }
    DrainBuffers(launcher, pool_.tree(), pool_.slots(), buffers_, counters[kDrains], next_,
                 finished_);
    ++batch_.work.rounds;
    return true;
  }

  const KdBatch& batch_;
  const uint32_t capacity_;
  SlotPool pool_;
  const uint32_t leaf_count_;
  const uint32_t buffer_capacity_;
  const std::array<SlotArray, 3> lists_;
  const DeviceArray<uint32_t> counters_ = batch_.Allocate<uint32_t>(kCounters);
  const SlotArray buffered_;
  const DeviceArray<uint32_t> sizes_;
  const DeviceArray<DrainTask> drains_;
  const LeafBuffers buffers_;
  // The slots that enter their buffers in this round, those that enter in the next round, and those
  // whose queries are finished.
  SlotList ready_ = ListOf(0);
  SlotList next_ = ListOf(1);
  const SlotList finished_ = ListOf(kFinished);
  // The number of slots that hold a query, and how many of those queries were unfinished when the
  // host last read the counters.
  uint32_t occupied_ = 0;
  uint32_t active_ = 0;
  Stream stream_;
};

}  // namespace

void SearchThroughBuffers(const KdBatch& batch) { BufferedWalk(batch).Run(); }

}  // namespace dunlin::internal::gpu
