#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <mutex>
#include <utility>

#include "core/exec/workers.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The objects of a closed tick: its segments and, once a large batch of queries has needed it, a
// flat copy of them. Ticks in which nothing changes share one. Any thread may call any method.
class ObjectSet : public std::enable_shared_from_this<ObjectSet> {
 public:
  // There must be a segment, and it may be empty only if it is the only one.
  explicit ObjectSet(SegmentList segments)
      : segments_(std::move(segments)), size_(segments_.live_count()) {}

  const SegmentList& segments() const { return segments_; }
  size_t size() const { return size_; }

  // The same objects as a flat list. The first call may take as long as a tick in which all move,
  // and the others wait for it.
  std::shared_ptr<const SegmentList> Flattened(const CollectionSpec& spec, Workers& workers) const;

  // The list in which to run a batch of queries. `cost` is how many objects could be flattened in
  // the time that the batch would lose by searching the segments. The list is flat once the batches
  // together would have lost more than flattening takes.
  std::shared_ptr<const SegmentList> ListFor(size_t cost, const CollectionSpec& spec,
                                             Workers& workers) const;

  // How many objects this set keeps in memory that `later` does not.
  size_t CountHeldBeyond(const ObjectSet& later) const;

 private:
  const SegmentList segments_;
  const size_t size_;
  mutable std::atomic<size_t> cost_so_far_ = 0;
  // Held while `flat_` is made. Once `has_flat_` is set, `flat_` never changes.
  mutable std::mutex flattening_;
  mutable std::atomic<bool> has_flat_ = false;
  mutable std::shared_ptr<const SegmentList> flat_;
};

}  // namespace dunlin::internal
