#pragma once

#include <cstdint>
#include <future>
#include <memory>
#include <utility>
#include <vector>

#include "core/exec/workers.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Keeps a collection's segments few and mostly alive, by merging the newest ones whenever they add
// up to a set share of the one before them. Sizes therefore fall geometrically, and an object is
// copied a few times per level. Large merges run in the background while writes go on. Merging
// never changes an answer. Not thread-safe.
class Compactor {
 public:
  // `workers` must outlive it.
  Compactor(std::shared_ptr<const CollectionSpec> spec, Workers& workers)
      : spec_(std::move(spec)), workers_(workers) {}

  // Puts the results of finished merges in `list`, and starts the merge that is due, if any.
  // Between calls, the owner may only append segments and mark objects dead. It waits only for a
  // merge that has fallen far behind the writes. Returns whether `list` changed.
  bool Compact(SegmentList& list);
  // Drops the merges in progress, for an owner that is about to copy all segments. It waits for
  // them, so that there is never more than one such copy in memory.
  void Abandon();

  // How many objects, dead or alive, all merges so far have been given.
  uint64_t objects_merged() const { return objects_merged_; }

 private:
  struct Merged {
    // Their dead counts say which deaths `output` has.
    SegmentList inputs;
    SegmentView output;
  };
  struct Merge {
    // Its inputs are `count` consecutive segments.
    std::shared_ptr<const Segment> first;
    size_t count = 0;
    std::future<Merged> result;
  };

  static size_t IndexIn(const SegmentList& list, const Merge& merge);
  // Returns whether `merge` has finished. Waits first if the writes are far ahead of it.
  static bool Throttle(const SegmentList& list, const Merge& merge);
  static void Install(SegmentList& list, size_t first, Merged merged);
  // Merges the segments from `first` on. Returns whether that is already done.
  bool Start(SegmentList& list, size_t first);

  const std::shared_ptr<const CollectionSpec> spec_;
  Workers& workers_;
  // In the order of their inputs.
  std::vector<Merge> merges_;
  uint64_t objects_merged_ = 0;
};

}  // namespace dunlin::internal
