#include "core/store/object_set.h"

#include <algorithm>

#include "base/memory_budget.h"
#include "core/store/footprint.h"
#include "core/store/merge.h"

namespace dunlin::internal {

std::shared_ptr<const SegmentList> ObjectSet::Flattened(const CollectionSpec& spec,
                                                        Workers& workers) const {
  if (segments_.is_flat()) return {shared_from_this(), &segments_};
  if (has_flat_) return flat_;
  // The lock is taken inside the arena. A holder that was outside could wait for ever for a place
  // in it, if workers that wait for the lock had taken them all.
  workers.RunIsolated(size_, [&] {
    const std::scoped_lock lock(flattening_);
    if (has_flat_) return;
    // The footprint allows for two ticks.
    const Quota::Share memory = ReserveIfLarge(
        workers.budget().get(), FootprintOfObjects(spec, {.count = size_}).bytes / 2);
    Indexer indexer(workers.accelerator());
    flat_ = std::make_shared<SegmentList>(
        SegmentList{{MergeSegments(spec, segments_, WithTimes::kNo, indexer)}});
    has_flat_ = true;
  });
  return flat_;
}

std::shared_ptr<const SegmentList> ObjectSet::ListFor(size_t cost, const CollectionSpec& spec,
                                                      Workers& workers) const {
  const bool is_repaid = cost != 0 && cost_so_far_.fetch_add(cost) + cost >= size_;
  try {
    if (has_flat_ || is_repaid) return Flattened(spec, workers);
  } catch (const OverBudget&) {
    // The segments give the same answer, only more slowly.
    cost_so_far_ = 0;
  }
  return {shared_from_this(), &segments_};
}

size_t ObjectSet::CountHeldBeyond(const ObjectSet& later) const {
  size_t count = has_flat_ && &later != this ? size_ : 0;
  for (const SegmentView& view : segments_.views) {
    const auto& kept = later.segments_.views;
    if (std::ranges::count(kept, view.segment, &SegmentView::segment) == 0) {
      count += view.segment->size();
    }
  }
  return count;
}

}  // namespace dunlin::internal
