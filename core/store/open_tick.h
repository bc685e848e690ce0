#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/exec/workers.h"
#include "core/store/checkpoint.h"
#include "core/store/compactor.h"
#include "core/store/footprint.h"
#include "core/store/frame.h"
#include "core/store/object_reader.h"
#include "core/store/object_table.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The mutable state of a collection, as a log-structured store. Each object is alive in exactly one
// place: the table, where it changes in place, or an immutable segment. To change one of those, it
// is marked dead there and copied to the table. Closing a tick indexes only the table, so a tick
// costs what changed in it. While most objects change in each tick, all stay in the table.
//
// It is deterministic: the same calls to Apply and Close give the same answers. Not thread-safe.
class OpenTick {
 public:
  // `workers` must outlive it.
  OpenTick(const CollectionSpec& spec, Workers& workers, uint64_t tick = 1);

  // The number that this tick will have when closed.
  uint64_t tick() const { return tick_; }
  // A removed object may count until the tick closes.
  size_t object_count() const { return segments_.live_count() + table_.slot_count(); }
  const std::shared_ptr<const Frame>& last_closed() const { return closed_; }

  // The estimated peak memory use.
  Footprint footprint() const;
  // What applying a valid batch would add to footprint().
  Footprint GrowthBy(const Batch& batch) const;
  // How many objects have been indexed or copied in bulk so far, in the background too.
  uint64_t objects_rewritten() const { return objects_rewritten_ + compactor_.objects_merged(); }

  // Applies a valid batch, except for its end_tick. Returns how many reports it ignored.
  // `idle_ticks` is as in RestoreBatch.
  uint64_t Apply(const Batch& batch, std::span<const uint32_t> idle_ticks = {});

  // Expires idle objects, makes the rest last_closed(), and opens the next tick. Returns how many
  // objects expired.
  uint64_t Close();
  // Ends a tick that nobody will read, without updating last_closed(), and if possible without
  // indexing it. After this, Close must be called before TakeCheckpoint.
  void CloseUnseen();

  Checkpoint TakeCheckpoint();

 private:
  // Marks dead those of `ids` that are alive in a segment, and returns where they were.
  Buffer<Address> MarkDead(const Ids& ids);
  void LoadAllIntoTable();
  uint64_t Expire();
  // Brings the table's index up to date, and turns what the table should not keep into a segment.
  void IndexTable();

  const std::shared_ptr<const Frame::Shared> shared_;
  const CollectionSpec& spec_ = shared_->spec;
  Workers& workers_;
  Indexer indexer_;
  uint64_t tick_;
  std::shared_ptr<const Frame> closed_;

  ObjectTable table_{spec_};
  SegmentList segments_;
  Compactor compactor_;
  ObjectReader reader_{spec_};

  // How many reports, removals and expiries this tick has had.
  size_t tick_changes_ = 0;
  // Whether the objects may differ from those of `closed_`.
  bool has_changed_ = false;
  uint64_t objects_rewritten_ = 0;
};

}  // namespace dunlin::internal
